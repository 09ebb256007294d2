//! Studies that cannot be solved say so before any solve.

use crate::{Desk, assert_near};

fn chain(desk: &Desk, task: &str, loading: &str) {
    let text = desk.text("init chain");
    let body = text.split("[loading]").next().unwrap();
    let rest = format!(
        "[loading]\nkind = 'tension'\n{loading}\n[solve]\ntask = '{task}'\nmethods = 'qnl'"
    );
    desk.write("study.toml", format!("{body}{rest}"));
}

#[test]
fn absurd_loads_are_refused() {
    for (task, loading, message) in [
        ("critical", "from = 1e30\nto = 2e30", "at load 1e30 the deformation is so large"),
        ("critical", "from = -1\nto = 1", "flattens the body"),
        ("critical", "from = -2\nto = -3", "inside out: its determinant is -1"),
        ("relax", "base = [[0]]", "at load 0.0 the deformation flattens"),
        ("relax", "to = -2\nsteps = 4", "at load -1.0 the deformation flattens"),
        ("relax", "to = 1e12\nsteps = 1", "so large"),
    ] {
        let desk = Desk::new();
        chain(&desk, task, loading);
        desk.fails("run study.toml", message);
        assert!(!desk.path("study-results/cases/0001-qnl/checkpoint.qc").exists());
        assert!(desk.check_fails("study.toml").contains(message));
    }
    let desk = Desk::new();
    desk.fails("relax tension --strain 1e30", "so large");
    desk.fails("relax tension --strain -1", "flattens");
    desk.fails("critical tension --method qce --strain -3", "inside out");
    desk.fails("critical dipole --method qnl --strain 1e300 --protocol paper", "so large");
}

#[test]
fn what_never_acts_on_the_body_is_not_refused() {
    for loading in ["to = 1e6\nsteps = 100", "to = 0.2\nbase = [[1, 0], [0, -1]]"] {
        let desk = Desk::new();
        chain(&desk, "critical", loading);
        desk.text("run --check study.toml");
    }
    let desk = Desk::new();
    chain(&desk, "critical", "base = [[1.9]]\nfrom = -0.9\nto = 2");
    assert_near(
        &desk.json("run study.toml")["cases"][0]["critical_strain"],
        0.105867235 - 0.9,
        2e-8,
    );
}

#[test]
fn a_method_that_takes_no_coarse_mesh_says_so() {
    let desk = Desk::new();
    let text = desk.text("init dipole-coarse");
    for method in ["qnl", "qnl-qcf"] {
        let head = text.split("methods = ").next().unwrap();
        desk.write("study.toml", format!("{head}methods = '{method}'"));
        let message = format!("{method} takes no coarse mesh");
        assert!(desk.check_fails("study.toml").contains(&message));
        desk.fails(&format!("relax dipole --method {method} --coarse 18"), &message);
    }
}
