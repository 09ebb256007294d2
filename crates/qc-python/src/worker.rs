//! Running a job while Python stays alive.
//!
//! The job has threads of its own. The calling thread waits without the interpreter's lock, looks for signals, and
//! makes every call into Python, since a calculator need not be safe to call from another thread.

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread,
    time::Duration,
};

use pyo3::{exceptions::PyRuntimeError, prelude::*};
use qc_cli::{Job, Substitutes};
use qc_study::{Listener, Notice, Report, StudyError, commands::CalculatorSource};
use quasicontinuum::{
    model::{Calculation, Calculator, Configuration},
    prelude::PotentialError,
};

use crate::calculator;

/// The longest wait between two looks for a signal.
const TICK: Duration = Duration::from_millis(50);

pub struct Callbacks<'py> {
    pub calculate: Option<Bound<'py, PyAny>>,
    /// It gets a kind of notice, and its text.
    pub hear: Bound<'py, PyAny>,
}

enum Message {
    Notice(&'static str, String),
    Question(Arc<[String]>, Configuration, Sender<Calculation>),
    Done(Box<Result<Report, StudyError>>),
}

struct Remote {
    elements: Arc<[String]>,
    caller: Sender<Message>,
}

impl Calculator for Remote {
    fn calculate(&self, configuration: &Configuration) -> Result<Calculation, PotentialError> {
        let (reply, answer) = mpsc::channel();
        drop(self.caller.send(Message::Question(
            Arc::clone(&self.elements),
            configuration.clone(),
            reply,
        )));
        answer.recv().map_err(|_| PotentialError::Foreign("the calculator gave no answer".into()))
    }
}

/// An exception in a callback or from a signal stops the job, and is raised once that has let go of its files.
/// A second signal does not wait for that.
pub fn run(
    py: Python<'_>,
    job: Job,
    study: Option<String>,
    callbacks: &Callbacks<'_>,
) -> PyResult<Result<Report, StudyError>> {
    let ((caller, messages), latest) = (mpsc::channel(), Arc::new(Mutex::new(None)));
    let (listener, messages) =
        (listener(caller.clone(), Arc::clone(&latest)), Mutex::new(messages));
    let (asker, heard) = (caller.clone(), listener.clone());
    let remote = move |elements: &[&str]| -> Arc<dyn Calculator> {
        Arc::new(Remote {
            elements: elements.iter().map(|&name| name.into()).collect(),
            caller: asker.clone(),
        })
    };
    let calculator = callbacks.calculate.is_some().then(|| CalculatorSource(Arc::new(remote)));
    let worker = thread::Builder::new().spawn(move || {
        drop(
            caller
                .send(Message::Done(Box::new(job.run(Substitutes { calculator, study }, &heard)))),
        )
    })?;

    let mut raised: Option<PyErr> = None;
    loop {
        let has_ended = worker.is_finished();
        let message = py
            .detach(|| messages.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(TICK));
        let served = match (message, &callbacks.calculate) {
            (Ok(Message::Done(outcome)), _) => return raised.map_or(Ok(*outcome), Err),
            (Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected), _) if has_ended => {
                return Err(PyRuntimeError::new_err(
                    "the solver panicked, which is a fault of this package",
                ));
            }
            _ if raised.is_some() => {
                py.check_signals()?;
                continue;
            }
            (Ok(Message::Notice(kind, text)), _) => callbacks.hear.call1((kind, text)).map(drop),
            (Ok(Message::Question(elements, atoms, reply)), Some(calculate)) => {
                calculator::ask(calculate, &elements, &atoms).map(|found| drop(reply.send(found)))
            }
            _ => Ok(()),
        };
        let step = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
        raised = served
            .and_then(|()| py.check_signals())
            .and_then(|()| callbacks.hear.call1(("step", step)))
            .err();
        if raised.is_some() {
            listener.interrupt();
        }
    }
}

/// Iterations are too many to pass on, so only the `latest` is kept.
fn listener(caller: Sender<Message>, latest: Arc<Mutex<Option<String>>>) -> Listener {
    Listener::new(move |notice| {
        let (kind, text) = match notice {
            Notice::Warning(text) => ("warning", text.into()),
            Notice::JobsBegin { count, .. } => ("cases", count.to_string()),
            Notice::JobEnded { name, .. } => ("ended", name.into()),
            Notice::Iteration(progress) => {
                let load =
                    progress.load.map(|load| format!(", load {load:.8}")).unwrap_or_default();
                let text =
                    format!("step {}{load}, force {:.1e}", progress.iteration, progress.max_force);
                *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(text);
                return;
            }
            _ => return,
        };
        drop(caller.send(Message::Notice(kind, text)));
    })
}
