use std::fs;

use crate::{Desk, assert_near};

#[test]
fn relax_and_critical() {
    let desk = Desk::new();
    let relaxed = desk.json("relax dipole --threads 1");
    assert_near(&relaxed["energy"], 154473.482453546, 1e-7);
    assert_near(&relaxed["max_force"], 0.0, 1e-8);
    assert!(relaxed["iterations"].as_u64().unwrap() > 0);
    assert_eq!(desk.json("relax dipole --threads 2"), relaxed);

    let critical = desk.json("critical dipole --method QNL --region 4");
    assert_near(&critical["critical_strain"], 0.03815732, 1e-7);
    assert_near(&critical["bracket"][1], critical["bracket"][0].as_f64().unwrap(), 1.001e-8);
    assert_near(
        &desk.json("critical tension --method qce --protocol paper")["critical_strain"],
        0.06405985,
        4e-6,
    );
}

#[test]
fn reproduce_writes_its_table_and_figures() {
    let desk = Desk::new();
    let tables = desk.json("reproduce tension --out out");
    let rows = tables["tension"].as_array().unwrap();
    assert_eq!(
        rows.iter().map(|row| &row["method"]).collect::<Vec<_>>(),
        ["atomistic", "qnl", "qce-qcf", "qnl-qcf", "qce"]
    );
    assert_near(&rows[0]["critical_strain"], 0.08153628, 1e-7);
    assert!(
        rows[0]["region"].is_null()
            && rows[1]["region"] == 23
            && tables["dipole"] == serde_json::json!([])
    );
    assert_eq!(desk.read("out/tension.csv").lines().count(), 6);
    for figure in ["error", "slipped", "spectral-radius", "mode-qnl-qcf"] {
        assert!(
            desk.read(&format!("out/tension-{figure}.svg")).matches("<circle").count() > 10,
            "{figure}"
        );
    }
}

#[test]
fn converge_shows_each_methods_rate() {
    let desk = Desk::new();
    let report = desk.json("converge vacancy --out out");
    let methods = report["methods"].as_array().unwrap();
    assert_eq!(methods.len(), 10);
    for entry in methods {
        let (slope, points) =
            (entry["h1_slope"].as_f64().unwrap(), entry["points"].as_array().unwrap());
        let expected = match entry["method"].as_str().unwrap() {
            "atomistic" | "bqce" => -0.6..-0.4,
            "qce" | "central" => -0.1..0.5,
            "cqc" => 0.5..1.5,
            _ => -1.2..-0.85,
        };
        assert!(expected.contains(&slope), "{}: {slope}", entry["method"]);
        assert!(
            points[points.len() - 1]["unknowns"].as_u64()
                >= points[0]["unknowns"].as_u64().map(|n| 30 * n)
        );
    }
    assert!(fs::exists(desk.path("out/converge-vacancy.svg")).unwrap());
}

#[test]
fn failures_exit_with_their_cause() {
    let desk = Desk::new();
    desk.write("taken", "");
    desk.fails("relax dipole --strain 0", "annihilated");
    desk.fails("relax dipole --strain NaN", "not finite");
    desk.fails("relax dipole --tolerance -1", "tolerance cannot be -1");
    desk.fails("critical dipole --method qnl --alpha 0", "alpha must be positive");
    desk.fails("critical dipole --method grac", "GRAC is inconsistent");
    desk.fails("critical dipole --method qnl --interface 3", "--interface does not apply");
    desk.fails("critical dipole --method qln", "possible values");
    desk.fails("material missing.eam --structure fcc", "missing.eam");
    desk.fails("reproduce --out taken", "taken");
    desk.fails("relax dipole --threads 0", "1..=1024");
}
