//! Moving values between a global array and the local arrays of chunks.

use std::ops::Range;

use qc_potential::{Instructions, kernel::vectorised};
use rayon::prelude::*;

/// Entries per block of a reduction.
const BLOCK: usize = 4096;
/// With fewer blocks than this, a reduction is too short to share between threads.
const PARALLEL_BLOCKS: usize = 8;

/// With fewer terms than this, waking other threads costs more than it saves.
const PARALLEL_TERMS: usize = 60_000;

/// Runs `work` on each chunk and its state, on threads if they have enough `terms` in all.
pub(crate) fn for_each_chunk<C: Sync, S: Send>(
    terms: usize,
    chunks: &[C],
    states: &mut [S],
    work: impl Fn(&C, &mut S) + Sync,
) {
    let run = |(chunk, state)| work(chunk, state);
    if terms >= PARALLEL_TERMS && rayon::current_num_threads() > 1 {
        chunks.par_iter().zip(states).with_max_len(1).for_each(run);
    } else {
        chunks.iter().zip(states).for_each(run);
    }
}

#[derive(Clone, Copy, Debug)]
struct Segment {
    global: usize,
    local: usize,
    len: usize,
}

/// A sorted subset of the global entries. Neighbours in one numbering stay so in the other.
#[derive(Debug, Default)]
pub(crate) struct Window(Vec<Segment>);

impl Window {
    pub fn covering(mut ranges: Vec<Range<u32>>) -> Self {
        ranges.sort_unstable_by_key(|range| range.start);
        let mut window = Self::default();
        for range in ranges {
            let (start, end, local) = (range.start as usize, range.end as usize, window.len());
            match window.0.last_mut() {
                Some(last) if start <= last.global + last.len => {
                    last.len = last.len.max(end - last.global);
                }
                _ => window.0.push(Segment { global: start, local, len: end - start }),
            }
        }
        window
    }

    /// The window of some single entries, in any order and with repeats.
    pub fn around(entries: impl IntoIterator<Item = u32>) -> Self {
        let mut entries: Vec<u32> = entries.into_iter().collect();
        entries.sort_unstable();
        let runs = entries.chunk_by(|a, b| b - a <= 1);
        Self::covering(runs.map(|run| run[0]..run[run.len() - 1] + 1).collect())
    }

    pub fn len(&self) -> usize {
        self.0.last().map_or(0, |last| last.local + last.len)
    }

    pub fn local(&self, global: u32) -> u32 {
        let segment = self.0[self.0.partition_point(|s| s.global <= global as usize) - 1];
        (segment.local + global as usize - segment.global) as u32
    }

    /// The global index of each local entry.
    pub fn globals(&self) -> Vec<usize> {
        self.0.iter().flat_map(|s| s.global..s.global + s.len).collect()
    }

    #[inline(always)]
    pub fn load(&self, width: usize, global: &[f64], local: &mut [f64]) {
        for s in &self.0 {
            let len = s.len * width;
            local[s.local * width..][..len].copy_from_slice(&global[s.global * width..][..len]);
        }
    }
}

/// For each block of the global array, the pieces of windows that add to it, in chunk order.
#[derive(Debug)]
pub(crate) struct Reduction(Vec<Vec<(usize, Segment)>>);

impl Reduction {
    pub fn new<'a>(entries: usize, windows: impl Iterator<Item = &'a Window>) -> Self {
        let mut blocks = vec![Vec::new(); entries.div_ceil(BLOCK)];
        for (chunk, window) in windows.enumerate() {
            for &Segment { mut global, mut local, len } in &window.0 {
                let end = global + len;
                while global < end {
                    let len = (end - global).min(BLOCK - global % BLOCK);
                    blocks[global / BLOCK]
                        .push((chunk, Segment { global: global % BLOCK, local, len }));
                    (global, local) = (global + len, local + len);
                }
            }
        }
        Self(blocks)
    }

    /// Overwrites `global` with the sum of the local arrays, and says whether it is all finite.
    pub fn sum<'a>(
        &self,
        width: usize,
        local: impl Fn(usize) -> &'a [f64] + Sync,
        global: &mut [f64],
    ) -> bool {
        let add_up = |(block, pieces): (&mut [f64], &Vec<(usize, Segment)>)| {
            vectorised(
                Instructions::Widest,
                #[inline(always)]
                || {
                    block.fill(0.0);
                    for &(chunk, s) in pieces {
                        let source = &local(chunk)[s.local * width..][..s.len * width];
                        block[s.global * width..].iter_mut().zip(source).for_each(|(t, s)| *t += s);
                    }
                    block.iter().fold(true, |finite, value| finite & value.is_finite())
                },
            )
        };
        if self.0.len() >= PARALLEL_BLOCKS && rayon::current_num_threads() > 1 {
            global.par_chunks_mut(BLOCK * width).zip(&self.0).all(add_up)
        } else {
            global.chunks_mut(BLOCK * width).zip(&self.0).all(add_up)
        }
    }
}
