//! The tree that `_tables.py` makes of a dict, as the library's [`Value`].

use std::path::PathBuf;

use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use parasine::{Field, Points, Stretch, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyString};

use crate::caller::{Call, Caller, Event};
use crate::errors::exception;

const AXES: [&str; 3] = ["x", "y", "z"];

pub fn value(node: &Bound<PyAny>, caller: &Caller) -> PyResult<Value> {
    let raised = |error| exception(node.py(), &error);
    if let Ok(number) = node.cast::<PyFloat>() {
        Ok(number.value().into())
    } else if let Ok(text) = node.cast::<PyString>() {
        Ok(text.to_str()?.into())
    } else if let Ok(flag) = node.cast::<PyBool>() {
        Ok(flag.is_true().into())
    } else if let Ok(table) = node.cast::<PyDict>() {
        Ok(Value::table(entries(table, caller)?))
    } else if let Ok(list) = node.cast::<PyList>() {
        Ok(Value::list(list.iter().map(|item| value(&item, caller)).collect::<PyResult<Vec<_>>>()?))
    } else if let Ok((index, names)) = node.extract() {
        function(index, names, caller.clone()).map_err(raised)
    } else if let Ok((array, names)) = node.extract::<(PyReadonlyArrayDyn<f64>, Vec<String>)>() {
        let axes: Vec<_> = names.iter().map(String::as_str).zip(array.shape().iter().copied()).collect();
        Field::named_array(&axes, array.as_slice()?.to_vec()).map(Value::from).map_err(raised)
    } else if let Ok(array) = node.extract::<PyReadonlyArrayDyn<f64>>() {
        Field::array(array.shape(), array.as_slice()?.to_vec()).map(Value::from).map_err(raised)
    } else {
        Ok(node.extract::<PathBuf>()?.as_path().into())
    }
}

pub fn entries(table: &Bound<PyDict>, caller: &Caller) -> PyResult<Vec<(String, Value)>> {
    table.iter().map(|(key, item)| Ok((key.extract()?, value(&item, caller)?))).collect()
}

/// Once the caller has left, its values are NaN, which ends the solve.
fn function(function: usize, names: Vec<String>, caller: Caller) -> parasine::Result<Value> {
    let call = move |arrays, time, len| {
        let answer = caller.ask(|reply| Event::Call(Call { function, arrays, time, len }, reply));
        answer.ok().filter(|values| values.len() == len).unwrap_or_else(|| vec![f64::NAN; len])
    };
    if names == ["s"] {
        return Ok(Stretch::function(move |share| call(vec![("s".into(), vec![share])], 0.0, 1)[0]).into());
    }
    let used = names.clone();
    let fill = move |points: &Points, values: &mut [f64]| {
        let coordinates = AXES.into_iter().zip(points.coordinates.iter().map(Vec::as_slice));
        let arrays = coordinates.chain([("u", points.u)]).filter(|(name, _)| used.iter().any(|known| known == name));
        let arrays = arrays.map(|(name, array)| (name.into(), array.to_vec())).collect();
        values.copy_from_slice(&call(arrays, points.time, values.len()));
    };
    Field::function_of_arrays(&names.iter().map(String::as_str).collect::<Vec<_>>(), fill).map(Value::from)
}
