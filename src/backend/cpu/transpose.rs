//! Turns rows of an array into lanes of vectors, and back, a block of entries at a time.

// Loops with constant bounds unroll, and their arrays then stay in registers.
#![expect(clippy::needless_range_loop)]

use super::lane::{Lane, MAX_BLOCK, MAX_WIDTH, Scalar};

/// Transposes the squares that the blocks of the first `V::BLOCK` vectors make, by repeated perfect shuffles.
#[inline(always)]
fn transposed<T, V: Lane<T>>(mut vectors: [V; MAX_BLOCK]) -> [V; MAX_BLOCK] {
    for _ in 0..V::BLOCK.ilog2() {
        let before = vectors;
        for row in 0..V::BLOCK / 2 {
            [vectors[2 * row], vectors[2 * row + 1]] = before[row].zip(before[row + V::BLOCK / 2]);
        }
    }
    vectors
}

/// Gives `take` each of the first `len` columns, with a row in each lane. Rows start `stride` apart, and those past
/// the end of `rows` are zero.
#[inline(always)]
pub(super) fn read_columns<T: Scalar, V: Lane<T>>(
    proof: V,
    rows: &[T],
    stride: usize,
    len: usize,
    mut take: impl FnMut(usize, V),
) {
    let Some(first) = rows.get(..len) else {
        return (0..len).for_each(
            #[inline(always)]
            |column| take(column, proof.splat(T::zero())),
        );
    };
    // The first row stands in for those that are missing, with a weight of 0.
    let (mut each, mut weights) = ([first; MAX_WIDTH], [T::zero(); MAX_WIDTH]);
    for row in 0..V::WIDTH {
        let own = rows.get(row * stride..row * stride + len);
        each[row] = &own.unwrap_or(first)[..len];
        weights[row] = T::of(own.is_some().into());
    }
    let weights = proof.read(&weights);
    let mut done = 0;
    while len - done >= V::BLOCK {
        let mut vectors = [proof; MAX_BLOCK];
        for row in 0..V::BLOCK {
            vectors[row] = proof.read_blocks(
                #[inline(always)]
                |block| &each[block * V::BLOCK + row][done..],
            );
        }
        let columns = transposed(vectors);
        for column in 0..V::BLOCK {
            take(done + column, columns[column] * weights);
        }
        done += V::BLOCK;
    }
    for column in done..len {
        let mut lanes = [T::zero(); MAX_WIDTH];
        for row in 0..V::WIDTH {
            lanes[row] = each[row][column];
        }
        take(column, proof.read(&lanes) * weights);
    }
}

/// The way back, to as many rows of `len` entries as there are.
#[inline(always)]
pub(super) fn write_columns<T: Scalar, V: Lane<T>>(rows: &mut [T], len: usize, column: impl Fn(usize) -> V) {
    let mut each: [&mut [T]; MAX_WIDTH] = Default::default();
    for (place, row) in each.iter_mut().zip(rows.chunks_exact_mut(len)) {
        *place = row;
    }
    let mut done = 0;
    while len - done >= V::BLOCK {
        let mut columns = [column(done); MAX_BLOCK];
        for offset in 1..V::BLOCK {
            columns[offset] = column(done + offset);
        }
        let vectors = transposed(columns);
        for row in 0..V::BLOCK {
            for block in 0..V::WIDTH / V::BLOCK {
                if let Some(place) = each[block * V::BLOCK + row].get_mut(done..done + V::BLOCK) {
                    vectors[row].write_block(block, place);
                }
            }
        }
        done += V::BLOCK;
    }
    for index in done..len {
        let mut lanes = [T::zero(); MAX_WIDTH];
        column(index).write(&mut lanes);
        for row in 0..V::WIDTH {
            each[row].get_mut(index).into_iter().for_each(|value| *value = lanes[row]);
        }
    }
}
