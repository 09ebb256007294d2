//! What the benchmarks share: timing, and driving LAMMPS and matscipy.

pub mod block;
pub mod cylinder;
pub mod film;
pub mod lammps;
pub mod matscipy;
pub mod metal;
pub mod studies;

use std::time::Instant;

/// Any failure of a benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The median wall time of `runs` runs, in seconds, and the last result.
pub fn median_of<T>(runs: usize, mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let mut last = None;
    let mut run = || {
        drop(last.take());
        let (seconds, result) = timed(&mut work)?;
        last = Some(result);
        Ok(seconds)
    };
    let [median] = medians(runs, [&mut run])?;
    Ok((median, last.ok_or("nothing was run")?))
}

/// The wall time of `work` in seconds, and its result.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

/// A piece of work that returns the seconds that count.
pub type Contender<'a> = &'a mut dyn FnMut() -> Result<f64>;

/// The median time of each contender. They take turns, so that a busy spell slows them all.
pub fn medians<const N: usize>(
    rounds: usize,
    mut contenders: [Contender<'_>; N],
) -> Result<[f64; N]> {
    let mut times = [(); N].map(|()| Vec::new());
    for _ in 0..rounds {
        for (contender, times) in contenders.iter_mut().zip(&mut times) {
            times.push(contender()?);
        }
    }
    Ok(times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        0.5 * (times[(rounds - 1) / 2] + times[rounds / 2])
    }))
}

/// Runs `work` on a pool of this many threads.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}

/// Prints how far two answers differ, and fails if that is more than `allowed`.
pub fn agree(what: &str, difference: f64, allowed: f64) -> Result<()> {
    println!("  {what}: differ by {difference:.1e} (allowed {allowed:.0e})");
    if difference.abs() <= allowed { Ok(()) } else { Err(format!("{what} disagree").into()) }
}

/// The largest difference between two lists.
pub fn max_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// Prints one row of a comparison, from times in seconds.
pub fn report(what: &str, lammps: f64, ours: f64) {
    let (theirs_ms, ours_ms) = (1e3 * lammps, 1e3 * ours);
    println!(
        "  {what}: LAMMPS {theirs_ms:.3} ms, ours {ours_ms:.3} ms, ratio {:.2}",
        lammps / ours
    );
}

/// The peak resident memory of this process in GB, where the system tells it.
pub fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|line| line.starts_with("VmHWM"))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0 / 1e9)
}
