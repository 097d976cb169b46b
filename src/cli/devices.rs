use serde::Serialize;
use serde_json::json;

use super::check::{self, Verdict};
use super::console::{self, Table, or_dash};
use crate::{Adapter, AdapterInfo, Error, ErrorKind, Result};

#[derive(clap::Args)]
pub struct Devices {
    /// On each adapter, test each kernel against plain sums, and some small solves against the f64 CPU path
    #[arg(long)]
    check: bool,
    /// Only this adapter, by a part of its name or by its index
    #[arg(long, value_name = "TEXT")]
    adapter: Option<String>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    info: AdapterInfo,
    #[serde(flatten)]
    verdict: Option<Verdict>,
}

impl Devices {
    pub fn run(self) -> Result<()> {
        let mut adapters = if self.adapter.is_some() { Vec::new() } else { Adapter::all() };
        if self.adapter.is_some() || self.check && adapters.is_empty() {
            adapters.push(Adapter::find(self.adapter.as_deref())?);
        }
        let platform =
            format!("parasine {} on {} {}", env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH);
        let table = Table::start(
            self.json,
            &platform,
            &[("#", 2), ("API", -6), ("kind", -8), ("binding", 9), ("adapter and driver", -1)],
        )?;
        for (index, info) in adapters.iter().map(Adapter::info).enumerate() {
            let index = if self.adapter.is_some() { "".into() } else { index.to_string() };
            let (kind, binding) =
                (if info.is_software { "software" } else { "hardware" }, format!("{} MiB", info.binding_bytes >> 20));
            table.row([index, info.api.into(), kind.into(), binding, format!("{}, {}", info.name, info.driver)])?;
        }
        // Adapters of one API share their warning.
        if let Some(warning) = adapters.iter().find_map(|adapter| adapter.info().warning()) {
            table.remark(&format!("{warning}."))?;
        }
        if adapters.iter().all(|adapter| adapter.info().is_software) {
            table.remark("No hardware GPU was found, so --backend auto uses the CPU.")?;
        }
        let entry = |adapter: &Adapter| {
            Ok(Entry { info: adapter.info(), verdict: self.check.then(|| self.check(adapter)).transpose()? })
        };
        let entries: Vec<Entry> = adapters.iter().map(entry).collect::<Result<_>>()?;
        if self.json {
            console::print_json(&json!({ "platform": platform, "adapters": entries }))?;
        }
        match entries.iter().find(|entry| entry.verdict.as_ref().is_some_and(|verdict| !verdict.passed)) {
            None => Ok(()),
            Some(Entry { info, .. }) => {
                let cure = "use another --adapter or --backend cpu, and put this output in a bug report";
                Err(Error::new(ErrorKind::Device, format!("{} ({}) failed a check; {cure}", info.name, info.api)))
            }
        }
    }

    fn check(&self, adapter: &Adapter) -> Result<Verdict> {
        let caption = format!("\n{} ({})", adapter.info().name, adapter.info().api);
        let table = Table::start(self.json, &caption, &[("check", -44), ("error", 8), ("limit", 8), ("", -1)])?;
        let verdict = check::run(adapter, |check| {
            let outcome = check.failure.clone().unwrap_or(if check.passed { "ok" } else { "FAILED" }.into());
            table.row([
                check.name.clone(),
                or_dash(check.error, |error| format!("{error:.1e}")),
                format!("{:.0e}", check.limit),
                outcome,
            ])
        })?;
        let error = or_dash(verdict.double_single_error, |error| format!("{error:.1e}"));
        table.remark(&match verdict.double_single {
            true => format!("Double-single arithmetic survived the driver (error {error}), so residuals stay on the device."),
            false => format!("Double-single arithmetic did NOT survive the driver (error {error}), so residuals are taken on the host."),
        })?;
        Ok(verdict)
    }
}
