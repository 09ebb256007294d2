//! Runs `matscipy_peer.py` with the Python that `PYTHON` names, or else `python3`.

use std::{env, process::Command};

use serde_json::Value;

use crate::Result;

/// Asks the script for a task's answer.
pub fn ask(task: &str, request: &Value) -> Result<Value> {
    let python = env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
    let output = Command::new(python)
        .args([
            concat!(env!("CARGO_MANIFEST_DIR"), "/matscipy_peer.py"),
            task,
            &request.to_string(),
        ])
        .env("OMP_NUM_THREADS", "1")
        .output()
        .map_err(|error| format!("cannot run Python: {error}"))?;
    if !output.status.success() {
        return Err(format!("matscipy failed:\n{}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}
