//! Extended XYZ, written and read.

use proptest::prelude::*;
use quasicontinuum::prelude::*;

use crate::{
    bad_input::assert_fails,
    eam_files::{mutate, mutations},
    support::*,
};

fn sample() -> (Mesh<2>, Vec<f64>, String) {
    let mesh = layers(&lomer(4.4).crystal.with_anti_plane(), 2);
    let (u, mut bytes) = (ripple(&mesh, 0.8), Vec::new());
    let snapshot =
        Snapshot::new(&mesh, &u).unwrap().element("Cu", 63.55).title("say \"Lattice=1\"\nplease");
    snapshot.scalars("my value", &[0.25; 19]).unwrap().write_xyz(&mut bytes).unwrap();
    (mesh, u, String::from_utf8(bytes).unwrap())
}

#[test]
fn a_written_file_reads_back_in_any_order_and_encoding() -> Outcome {
    let (mesh, u, text) = sample();
    let lines: Vec<&str> = text.lines().collect();
    let reversed: Vec<&str> = lines[..2].iter().chain(lines[2..].iter().rev()).copied().collect();
    let variants = [
        text.clone().into_bytes(),
        reversed.join("\r\n").into_bytes(),
        format!("1\nan earlier frame\nH 0 0 0\n\n{text}\n\n").into_bytes(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.replace("Lattice=", "lattice = ").replace("Properties", "PROPERTIES").into_bytes(),
    ];
    for bytes in variants {
        let frame = XyzFrame::parse(&bytes)?;
        assert!(max_abs(&minus(&frame.displacement(&mesh)?, &u)) < 1e-14);
        assert_eq!(
            (frame.property("my_value"), &*frame.species()[0]),
            (Some(&[0.25; 19][..]), "Cu")
        );
        assert_eq!(frame.cell().unwrap()[2].z, mesh.crystal().column_period().unwrap());
    }
    Ok(())
}

#[test]
fn a_comment_may_be_free_text_and_a_lattice_may_stand_alone() -> Outcome {
    let parse = |comment: &str| {
        XyzFrame::parse(format!("2\n{comment}\nCu 0 0 0\nCu 1.5 1D0 -2 7\n").as_bytes())
    };
    for comment in [
        "",
        "it's 5\" wide = big",
        "lattice = fcc, properties = many",
        "E=-3.5 \"unclosed",
        "=== [ ===",
    ] {
        let frame = parse(comment)?;
        assert_eq!(
            (frame.comment(), frame.cell(), frame.positions()[1]),
            (comment, None, Vector::new(1.5, 1.0, -2.0))
        );
    }
    for comment in
        ["Lattice=\"1 0 0 4 2 0 0 0 3\"", "Bob's cell Lattice=[[1,0,0], [4,2,0], [0,0,3]] relaxed"]
    {
        assert_eq!(parse(comment)?.cell().unwrap()[1], Vector::new(4.0, 2.0, 0.0));
    }
    assert_fails!(parse("Lattice=\"1 0 0 0 1 0 0 0\""), FileError { line: Some(2), .. });
    assert_fails!(
        parse("Lattice=\"1,5 0 0 0 1 0 0 0 1\""),
        FileError { fault: FileFault::BadNumber { .. }, .. }
    );
    Ok(())
}

#[test]
fn faults_are_named() -> Outcome {
    let message = |text: &str| XyzFrame::parse(text.as_bytes()).unwrap_err().to_string();
    assert_eq!(
        message("3\n\nH 0 0 0\n"),
        "line 3: the file ends in the atoms, after 1 of 3 values"
    );
    assert!(
        message("1\n\nH 0 0 0\nH 1 0 0\n").starts_with("line 4: expected the end of the frame")
    );
    assert!(message("1\n\nH 0,5 0 0\n").contains("write decimals with a point"));
    assert!(message("99999999999\n\n").starts_with("line 1: the number of atoms is 99999999999"));
    let (mesh, u, _) = sample();
    assert_fails!(
        XyzFrame::parse(b"1\n\nH 0 0 0")?.displacement(&mesh),
        FileError { fault: FileFault::AtomCount { .. }, .. }
    );
    assert_fails!(
        Snapshot::new(&mesh, &u)?.scalars("short", &[1.0]),
        FileError { fault: FileFault::Geometry(_), .. }
    );
    Ok(())
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_mutated_file_opens_or_says_where_it_is_wrong(changes in mutations()) {
        let (mesh, _, text) = sample();
        match XyzFrame::parse(&mutate(&text, &changes)).and_then(|frame| frame.displacement(&mesh)) {
            Ok(u) => prop_assert_eq!(u.len(), mesh.unknowns()),
            Err(error) => prop_assert!(error.line.is_some() || matches!(error.fault, FileFault::NotText), "{error}"),
        }
    }
}
