//! Sharing the threads among independent jobs.

use rayon::prelude::*;

use crate::{Listener, Notice, error::Result};

/// Runs independent jobs in parallel, starting them in order, and returns their results in order.
pub fn each<J: Sync, T: Send>(
    listener: &Listener,
    title: &str,
    jobs: &[J],
    name: impl Fn(&J) -> String + Sync,
    work: impl Fn(&J) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    listener.tell(Notice::JobsBegin { title, count: jobs.len() });
    // With a job for every thread, each keeps to a pool of its own. In a shared one, a job that
    // waits for its own kernel would pick up a whole other job, and finish late.
    let is_crowded = jobs.len() >= rayon::current_num_threads();
    let run = |(index, job): (usize, &J)| {
        let result = if is_crowded { alone(|| work(job)) } else { work(job) };
        listener.tell(Notice::JobEnded { title, name: &name(job), is_done: result.is_ok() });
        (index, result.map_err(|failure| failure.during(&name(job))))
    };
    let mut results: Vec<_> = jobs.iter().enumerate().par_bridge().map(run).collect();
    listener.tell(Notice::Idle);
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `work` on one new thread, and blocks this one meanwhile so that it steals nothing.
fn alone<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
