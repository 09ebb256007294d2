use quasicontinuum::prelude::*;

use crate::{Desk, assert_near};

fn edited(desk: &Desk, template: &str, changes: &[(&str, &str)]) -> String {
    changes.iter().fold(desk.text(&format!("init {template}")), |text, (from, to)| {
        assert!(text.contains(from), "{template} has no {from}");
        text.replace(from, to)
    })
}

/// Runs a template with one method, and without its sweep.
fn first_case(template: &str, method: Method) -> serde_json::Value {
    let desk = Desk::new();
    let text = desk.text(&format!("init {template}"));
    desk.write("study.toml", &text);
    assert!(
        desk.json("run --check study.toml")["cases"][0]["memory_bytes"].as_f64().unwrap() > 0.0
    );
    desk.write(
        "study.toml",
        format!("{}methods = \"{method}\"", text.split("methods = ").next().unwrap()),
    );
    desk.json("run study.toml")["cases"][0].clone()
}

#[test]
fn templates_give_the_built_in_critical_strains() -> Result<(), Error> {
    let problems = [
        ("dipole", Method::Qnl, Dipole::paper()?.build()?),
        ("dipole-coarse", Method::Shapeev, Dipole::paper()?.coarsened(18.0).build()?),
        ("tension", Method::Atomistic, Strip::paper()?.build()?),
        ("tension", Method::QnlQcf, Strip::paper()?.build()?),
        ("cleavage", Method::QceQcf, Cleavage::brittle()?.build()?),
    ];
    for (template, method, problem) in problems {
        let (case, expected) = (
            first_case(template, method),
            problem.critical_load(&problem.coupling(method)?, Settings::default())?,
        );
        assert_near(&case["critical_strain"], expected.load, 2e-8);
        assert!(
            case["unknowns"] == problem.unknowns() && case["cause"] == expected.limit.name(),
            "{case}"
        );
    }
    Ok(())
}

#[test]
fn templates_give_the_built_in_defect_energies() -> Result<(), Error> {
    fn compare<const D: usize>(template: &str, defect: Defect<D>) -> Result<(), Error> {
        let problem = defect.balanced(Method::Bgfc, 8.0).build()?;
        let (case, coupling) =
            (first_case(template, Method::Bgfc), problem.coupling(Method::Bgfc)?);
        let state = problem.relax(&coupling, 0.0, Settings::default())?;
        assert_eq!(case["unknowns"], problem.unknowns(), "{template}");
        assert_near(
            &case["relaxation_energy"],
            problem.relaxation_energy(&coupling, &state)?.unwrap(),
            1e-9,
        );
        Ok(())
    }
    compare("vacancy", StandardDefect::Vacancy.for_method(Method::Bgfc)?)?;
    compare("crack", StandardDefect::Crack.for_method(Method::Bgfc)?)?;
    compare("dislocation", StandardDefect::Dislocation.for_method(Method::Bgfc)?)?;
    compare("vacancy-3d", Defect::vacancy(Material::morse_fcc(4.4)?))?;

    let (desk, void) = (
        Desk::new(),
        Defect::void(Material::morse_fcc(4.4)?, 2.0).balanced(Method::Bgfc, 5.0).outer(60.0),
    );
    desk.write("void.toml", desk.text("init void"));
    assert_eq!(
        desk.json("run --check void.toml")["cases"][0]["unknowns"],
        void.build()?.unknowns()
    );
    Ok(())
}

#[test]
fn files_as_people_save_them() {
    let desk = Desk::new();
    let plain = desk.text("init chain");
    desk.write("plain.toml", &plain);
    let expected = desk.json("run plain.toml");
    assert_near(&expected["cases"][1]["critical_strain"], 0.105867235, 1e-8);
    let recased = edited(
        &desk,
        "chain",
        &[
            ("[crystal]", "[Crystal]"),
            ("shells = 2", "SHELLS = 2.0"),
            ("\"qnl\"", "\"QNL\""),
            ("lennard-jones", "Lennard_Jones"),
        ],
    );
    let wide = format!("\u{feff}{plain}");
    let variants = [
        wide.clone().into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        wide.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        wide.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [b"# \xC5ngstr\xF6m\n", plain.as_bytes()].concat(),
        recased.into_bytes(),
    ];
    for (n, bytes) in variants.iter().enumerate() {
        desk.write(&format!("a folder/study {n}.toml"), bytes);
        assert_eq!(desk.json(&format!("run a~folder/study~{n}.toml")), expected, "variant {n}");
    }
}

#[test]
fn a_run_starts_from_a_file_beside_the_study() {
    let desk = Desk::new();
    let relax = [
        ("\"critical\"", "\"relax\""),
        ("to = 0.1 ", "# "),
        ("[3, 4, 5]", "[3]"),
        ("\"atomistic\", \"qnl\", \"qcf\", \"qce\"", "\"qnl\""),
    ];
    let study = edited(&desk, "dipole", &relax);
    desk.write("first.toml", &study);
    let first = desk.json("run first.toml");
    desk.write("inner/my states/relaxed.xyz", desk.read("first-results/cases/0001-qnl/state.xyz"));
    // Without its defects, only the file can give this study a dipole.
    let (head, tail) =
        (study.split("[[defects]]").next().unwrap(), study.split("[[clamp]]").nth(1).unwrap());
    desk.write(
        "inner/second.toml",
        format!(
            "{head}[[clamp]]{}",
            tail.replace("[solve]", "[solve]\nstart = 'my states\\relaxed.xyz'")
        ),
    );
    assert_near(
        &desk.json("run inner/second.toml")["cases"][0]["energy"],
        first["cases"][0]["energy"].as_f64().unwrap(),
        1e-8,
    );
}

#[test]
fn mistakes_get_their_line_and_their_cause() {
    let desk = Desk::new();
    let cases = [
        ("alpha = 4.4", "alpah = 4.4", "unknown key `alpah`; did you mean `alpha`?"),
        ("[regions]", "[region]", "unknown key `region`; did you mean `regions`?"),
        ("\"qnl\"", "\"qln\"", "unknown method `qln`; did you mean `qnl`?"),
        ("alpha = 4.4", "alpha = 4,4", "4,4 is not a number: write decimals with a point"),
        ("alpha = 4.4", "alpha = \"4,4\"", "`alpha` must be a number; write decimals with a point"),
        (
            "alpha = 4.4",
            "alpha = 1.2.3",
            "1.2.3 is not a number: it has more than one decimal point",
        ),
        ("alpha = 4.4", "alpha =\u{a0}4.4", "this line has a no-break space"),
        ("alpha = 4.4", "alpha = nan", "`alpha` must be a finite number"),
        ("[74.5, 59.5]", "[74,5, 59,5]", "`max` is ambiguous: write decimals with a point"),
        (
            "[74.5, 59.5]",
            "[74,5,59,5]",
            "`max` must have 2 values, but has 4; write decimals with a point",
        ),
        ("box.grow = [3", "box.gorw = [3", "unknown key `gorw`; did you mean `grow`?"),
        ("format = 2", "format = 3", "this qc reads `format = 1` and `format = 2`"),
        ("shells = 4", "shells = 4.5", "`shells` must be a whole number"),
    ];
    for (from, to, message) in cases {
        let text = edited(&desk, "dipole", &[(from, to)]);
        let line = 1 + text.lines().position(|line| line.contains(to)).unwrap();
        desk.write("study.toml", text);
        desk.fails("run study.toml", &format!("study.toml, line {line}: {message}"));
    }
    desk.write("study.toml", edited(&desk, "vacancy", &[("at = [0, 0]", "at = [900, 0]")]));
    desk.fails("run study.toml", "`at` must be a site of the domain");
    assert!(!desk.path("study-results").exists());
}

#[test]
fn a_body_that_is_too_large_is_refused_until_the_limit_is_raised() {
    let desk = Desk::new();
    desk.write("huge.toml", edited(&desk, "tension", &[("[59.5, 14.5]", "[1e5, 1e5]")]));
    desk.fails("run huge.toml", "GiB, and the limit is 8.00 GiB");
    for (limit, is_allowed) in [(0.001, false), (0.01, true)] {
        desk.write(
            "small.toml",
            edited(
                &desk,
                "tension",
                &[("[solve]", &format!("[solve]\nmemory_limit_gib = {limit}"))],
            ),
        );
        assert_eq!(desk.run("run --check small.toml").status.success(), is_allowed);
    }
}

#[test]
fn a_users_text_stays_text() {
    let desk = Desk::new();
    let title = r#"</title><script>alert("x")</script> & co"#;
    let sweep =
        "\n[sweep]\nloading.kind = ['tension', 'Tension']\nsolve.start = ['=1+1,\"x\".xyz']";
    let study =
        edited(&desk, "chain", &[("\"Chain with second neighbours\"", &format!("'{title}'"))])
            + sweep;
    desk.write(
        "=1+1,\"x\".xyz",
        (-32..=32).fold("65\nfree text\n".to_owned(), |text, x| format!("{text}X {x} 0 0\n")),
    );
    desk.write("study.toml", study);
    assert_eq!(desk.json("run study.toml --out out")["title"], title);
    for file in ["report.html", "results.svg", "cases/0001-atomistic/state.vtu"] {
        let text = desk.read(&format!("out/{file}"));
        assert!(!text.contains("<script") && text.contains("&lt;script&gt;"), "{file}");
    }
    assert!(desk.read("out/results.csv").contains(r#","'=1+1,""x"".xyz","#));
}
