//! What a researcher finds in a study's report.

use super::Desk;

#[test]
fn a_report_has_each_cases_evidence_picture_and_files() {
    let desk = Desk::new();
    let template = desk.text("init tension");
    let head = template.split("methods = ").next().unwrap();
    desk.write("strip.toml", format!("{head}methods = [\"qce\", \"atomistic\", \"qnl\"]"));
    let results = desk.json("run strip.toml");
    let (page, cases) =
        (desk.read("strip-results/report.html"), results["cases"].as_array().unwrap());
    let number = |case: usize, key: &str| cases[case][key].as_f64().unwrap();

    let error = number(0, "critical_strain") / number(1, "critical_strain") - 1.0;
    let bracket = format!("{:.9} to {:.9}", number(2, "lower"), number(2, "upper"));
    let stress = format!("{:.5}", cases[1]["stress"][0][0].as_f64().unwrap());
    for cell in [format!("{error:+.2e}"), bracket, stress] {
        assert!(page.contains(&format!("<td>{cell}</td>")), "{cell}");
    }
    assert_eq!(page.matches("\u{a0}s</td>").count(), 3);
    assert_eq!(page.matches("Arrows show the unstable mode").count(), 3);
    let warning = cases[0]["warnings"][0].as_str().unwrap();
    assert!(page.contains(warning.split(';').next().unwrap()));

    let links: Vec<&str> =
        page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(
        links.len() > 15
            && links.iter().all(|link| desk.path(&format!("strip-results/{link}")).is_file())
    );

    let bytes =
        std::fs::read(desk.path("strip-results/cases/0002-atomistic/checkpoint.qc")).unwrap();
    let checkpoint: serde_json::Value =
        serde_json::from_slice(bytes.split(|&byte| byte == b'\n').nth(1).unwrap()).unwrap();
    let visits = checkpoint["record"]["visits"].as_array().unwrap();
    let stiffness = |visit: &serde_json::Value| visit["stiffness"].as_f64().unwrap();
    assert!(
        visits.len() > 3
            && stiffness(&visits[visits.len() - 1]).abs() < 0.02 * stiffness(&visits[0])
    );

    // The errors have no atomistic curve, so QNL is their second and the others' third.
    let last_colour = |name: &str| {
        let chart = desk.read(&format!("strip-results/{name}.svg"));
        chart.rsplit("stroke=\"").find(|rest| rest.starts_with('#')).unwrap()[..7].to_owned()
    };
    for name in ["errors", "stress", "stiffness", "force"] {
        assert_eq!(last_colour(name), last_colour("results"), "{name}");
    }
}

#[test]
fn the_stress_shown_is_a_named_component_whatever_the_loadings_scale() {
    let desk = Desk::new();
    let template = desk.text("init pull");
    let head = template.split("[[clamp]]").next().unwrap();
    let rest = "[[clamp]]\nshape.not.box = { min = [2, 1], max = [28, 3] }\n\
        [solve]\ntask = \"relax\"\nmethods = [\"atomistic\"]\n[loading]\nto = 0.01\nsteps = 2";
    for (name, loading, component, expected) in [
        ("a", "kind = \"stress\"\nstress = [[0, 0], [0, -2]]", "yy", -0.02),
        ("b", "kind = \"stress\"\nstress = [[0, 3], [3, 0]]", "xy", 0.03),
    ] {
        desk.write(&format!("{name}.toml"), format!("{head}{rest}\n{loading}"));
        desk.text(&format!("run {name}.toml"));
        let path = desk.read(&format!("{name}-results/cases/0001-atomistic/path.csv"));
        let rows =
            path.lines().next().unwrap().split(',').zip(path.lines().last().unwrap().split(','));
        let cells: std::collections::BTreeMap<_, _> = rows.collect();
        let stress: f64 = cells[&*format!("stress_{component}")].parse().unwrap();
        assert!((stress / expected - 1.0).abs() < 0.02, "{stress}");
        let page = desk.read(&format!("{name}-results/report.html"));
        assert!(page.contains(&format!("<th>stress {component}</th>")));
        assert!(page.contains(&format!("<td>{stress:.5}</td>")));
    }
}
