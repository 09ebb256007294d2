//! Embedded-atom files, from tables that are generated here.

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use quasicontinuum::prelude::*;

use crate::{bad_input::assert_fails, support::*};

const SAMPLES: usize = 203;
const GRID: &str = "203 0.1 203 0.03 5.5";

/// Element `k`'s functions. They run on past the header's cutoff.
fn embedding(k: f64, rho: f64) -> f64 {
    0.05 * rho * rho - (1.0 + k) * rho
}

fn density(k: f64, r: f64) -> f64 {
    (4.0 + k) * (-r).exp()
}

fn charge(k: f64, r: f64) -> f64 {
    (9.0 + k) * (-1.5 * r).exp()
}

fn scaled_pair(k: f64, r: f64) -> f64 {
    27.2 * 0.529 * charge(k, r).powi(2)
}

fn table(f: fn(f64, f64) -> f64, k: f64, spacing: f64, per_line: usize) -> String {
    let values: Vec<String> =
        (0..SAMPLES).map(|n| format!("{:.16E}", f(k, n as f64 * spacing))).collect();
    values.chunks(per_line).map(|line| line.join(" ") + "\n").collect()
}

/// A file whose copper is element 1. Every other table differs, so a shift would show.
pub fn file(format: EamFormat, per_line: usize) -> String {
    let radial = |f, k| table(f, k, 0.03, per_line);
    if format == EamFormat::Funcfl {
        let tables =
            [table(embedding, 1.0, 0.1, per_line), radial(charge, 1.0), radial(density, 1.0)];
        return format!("generated\n29 63.55 3.6 FCC\n{GRID}\n{}", tables.concat());
    }
    let mut text = format!("generated\n2 elements, for tests\n\n2 Ni Cu\n{GRID}\n");
    for (k, atom) in [(0.0, "28 58.7 3.5 fcc\n"), (1.0, "29 63.55 3.6 fcc\n")] {
        text = text + atom + &table(embedding, k, 0.1, per_line);
        text += &match format {
            EamFormat::Setfl => radial(density, k),
            _ => radial(density, 5.0 * k) + &radial(density, 7.0 - 6.0 * k),
        };
    }
    text + &[0.0, 3.0, 1.0].map(|k| radial(scaled_pair, k)).concat()
}

const FORMATS: [EamFormat; 3] = [EamFormat::Funcfl, EamFormat::Setfl, EamFormat::FinnisSinclair];

fn assert_is_copper(bytes: &[u8], format: EamFormat) {
    let file = EamFile::parse(bytes).unwrap();
    let Metal { symbol, mass, potential, .. } = file.element("cU").unwrap();
    assert_eq!((file.format(), &*symbol, mass), (format, "Cu", 63.55));
    for x in [1.234, 2.56, 5.49] {
        assert_abs_diff_eq!(potential.embedding(x).value, embedding(1.0, x), epsilon = 1e-12);
        assert_abs_diff_eq!(potential.density(x).value, density(1.0, x), epsilon = 1e-7);
        assert_abs_diff_eq!(potential.pair(x).value * x / scaled_pair(1.0, x), 1.0, epsilon = 1e-5);
    }
    assert_eq!([potential.pair(5.5), potential.density(5.6)], [Jet::ZERO; 2]);
}

#[test]
fn files_as_people_have_them() {
    for format in FORMATS {
        let plain = file(format, 5);
        let with_surplus = plain.lines().map(|line| match line.split(' ').count() {
            3 if line.contains('E') => format!("{line} 0.0\n"),
            _ => format!("{line}\n"),
        });
        let texts = [
            file(format, 1),
            file(format, SAMPLES),
            plain.replace('\n', "\r\n"),
            plain.replace('\n', "\r"),
            plain.replace('\n', " \t\n\n"),
            plain.replace('E', "D"),
            plain.replace(' ', "\t"),
            plain.replacen("generated", "", 1),
            plain.trim_end().into(),
            format!("\u{feff}{plain}"),
            format!("{plain}End of file\n\u{1a}"),
            with_surplus.collect(),
        ];
        texts.iter().for_each(|text| assert_is_copper(text.as_bytes(), format));
        assert_is_copper(&[b"\xC5ngstr\xF6m ", plain.as_bytes()].concat(), format);
        assert_is_copper(
            &format!("\u{feff}{plain}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>(),
            format,
        );
    }
}

#[test]
fn comments_and_the_rest_of_an_element_line_may_hold_anything() {
    for format in FORMATS {
        let plain = file(format, 5);
        let mut texts: Vec<String> = ["", " 1.0 1", " 0 0 0 0", " 3.6 fcc 1 2", " a=3,6 Å"]
            .iter()
            .map(|rest| {
                let text = plain.replace(" 3.5 fcc", rest).replace(" 3.6 fcc", rest);
                text.replace(" 3.6 FCC", rest)
            })
            .collect();
        texts.push(plain.replace(GRID, "203 0.1\n203 0.03 5.5").replace("29 63.55", "29\n63.55"));
        texts.push(plain.replace(GRID, "203.0, 0.1, 203., .03, +5.5"));
        texts.push(format!("{plain}2004 was the year of this fit\n"));
        texts.push(plain.replacen("generated", "1 Au", 1));
        for comments in
            ["1 Au\n7 0.1 7 0.1 2\n79 197", "#\n79 197 4 fcc\n7 0.1 7 0.1 2", "1\n2 3\n4 5"]
        {
            texts.push(plain.replace("generated\n2 elements, for tests\n", comments));
        }
        texts.iter().for_each(|text| assert_is_copper(text.as_bytes(), format));
    }
}

#[test]
fn sloppy_numbers_are_read_where_they_have_one_meaning() {
    for format in FORMATS {
        let plain = file(format, 5);
        let rows = |change: fn(&str) -> String| -> String {
            let changed = |line: &str| if line.contains('E') { change(line) } else { line.into() };
            plain.lines().map(|line| changed(line) + "\n").collect()
        };
        let texts = [
            rows(|row| row.replace(" -", "-").replace(' ', "+")),
            rows(|row| row.replace(' ', ",")),
            rows(|row| row.replace(' ', ", ") + ","),
            rows(|row| row.replace('-', "−")),
            rows(|row| row.replace('E', "q")),
        ];
        texts.iter().for_each(|text| assert_is_copper(text.as_bytes(), format));
        for word in ["1.5-3", "1.5E-", "1,000.5", "1.5E-2.5"] {
            assert_fails!(
                EamFile::parse(plain.replacen("5.0000000000000000E0", word, 1).as_bytes()),
                FileError { fault: FileFault::BadNumber { .. }, .. }
            );
        }
    }
}

#[test]
fn the_structure_is_kept_if_the_file_names_one() -> Outcome {
    for (rest, named) in [("1.0 BCC", Some("bcc")), ("hcp", Some("hcp")), ("3.6 1", None)] {
        let text = file(EamFormat::Setfl, 5).replace("3.6 fcc", rest);
        assert_eq!(EamFile::parse(text.as_bytes())?.element("Cu")?.structure.as_deref(), named);
    }
    Ok(())
}

#[test]
fn a_sixth_number_on_the_grid_line_is_the_greatest_density_of_eam_he() -> Outcome {
    let with_sixth = |text: &str, sixth| text.replace(GRID, &format!("{GRID} {sixth}"));
    let with_embedding = |f| {
        [0.0, 1.0].iter().fold(file(EamFormat::FinnisSinclair, 5), |text, &k| {
            text.replace(&table(embedding, k, 0.1, 5), &table(f, k, 0.1, 5))
        })
    };
    let helium = with_sixth(&with_embedding(|k, x| embedding(k, x - 5.03)), "15.17");
    assert_is_copper(helium.as_bytes(), EamFormat::Helium);
    let copper = EamFile::parse(helium.as_bytes())?.element("Cu")?.potential;
    assert_abs_diff_eq!(copper.embedding(-2.0).value, embedding(1.0, -2.0), epsilon = 1e-12);
    assert_abs_diff_eq!(copper.density_limit().unwrap(), 15.17, epsilon = 1e-12);

    // The other styles pass over it.
    for format in FORMATS {
        for sixth in ["0", "1", "15.17", "20.2", "20.3", "Å"] {
            assert_is_copper(with_sixth(&file(format, 5), sixth).as_bytes(), format);
        }
    }

    // Where F vanishes under neither reading, only the name can tell.
    let unclear = with_sixth(&with_embedding(|k, x| embedding(k, x - 5.03) + 9.0), "15.17");
    assert_fails!(
        EamFile::parse(unclear.as_bytes()),
        FileError { fault: FileFault::SixthGridValue, line: Some(5), .. }
    );
    let folder = tempfile::tempdir()?;
    for (name, shift) in [("a.eam.he", 0.0), ("a.eam.fs", 5.03)] {
        std::fs::write(folder.path().join(name), &unclear)?;
        let copper = EamFile::read(folder.path().join(name))?.element("Cu")?.potential;
        let expected = embedding(1.0, 6.0 - shift) + 9.0;
        assert_abs_diff_eq!(copper.embedding(6.0).value, expected, epsilon = 1e-12);
    }
    Ok(())
}

#[test]
fn faults_name_the_file_the_line_and_the_cause() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("my metal.eam.alloy");
    let message = |text: &str| {
        std::fs::write(&path, text).unwrap();
        let error =
            EamFile::read(&path).and_then(|file| file.element("Au")).unwrap_err().to_string();
        error
            .strip_prefix(&format!("{}, ", path.display()))
            .unwrap_or_else(|| panic!("{error}"))
            .to_owned()
    };
    let good = file(EamFormat::Setfl, 5);
    let truncated: String = good.split_inclusive('\n').take(60).collect();
    let cases = [
        (good.clone(), "line 4: there is no element \"Au\"; the file has Ni, Cu"),
        (truncated, "line 60: the file ends in the density of Ni, after 65 of 203 values"),
        (
            good.replacen("4.0000000000000000E0", "4,0", 1),
            "line 48: \"4,0\" is not a finite number; write decimals with a point",
        ),
        (
            good.replacen("4.0000000000000000E0", "1.2.3", 1),
            "line 48: \"1.2.3\" is not a finite number; it has more than one",
        ),
        (
            good.replacen("4.0000000000000000E0", "NaN", 1),
            "line 48: \"NaN\" is not a finite number",
        ),
        (
            good.replace(GRID, "99999999999999999999 0.1 203 0.03 5.5"),
            "line 5: the count Nrho is 99999999999999999999",
        ),
        (good.replace(GRID, "203 0.1 -203 0.03 5.5"), "line 5: the count Nr is -203"),
        (good.replace(GRID, "203 0.1 203 0 5.5"), "line 5: the table's spacing must be positive"),
        (
            good.replace("2 Ni Cu", "2000000000 Ni Cu"),
            "line 4: the number of elements is 2000000000",
        ),
        (good.replacen("generated", "UNITS: real", 1), "line 1: the file is in \"real\" units"),
        (
            file(EamFormat::Funcfl, 1).replace(GRID, "200 0.1 203 0.03 5.5"),
            "line 610: numbers follow the last table",
        ),
        (String::new(), "line 1: the file ends in the header"),
    ];
    for (text, expected) in cases {
        assert!(message(&text).starts_with(expected), "{}", message(&text));
    }
    assert_fails!(
        EamFile::parse(good.as_bytes())?.single(),
        FileError { fault: FileFault::SeveralElements(_), .. }
    );
    Ok(())
}

#[test]
fn a_density_beyond_the_table_is_reported_or_extrapolated() -> Outcome {
    let tables = EamFile::parse(file(EamFormat::Funcfl, 5).as_bytes())?.single()?.potential;
    let mesh = layers(&Crystal::new(Lattice::fcc(1.7)?, Reach::Shells(3))?, 2);
    let u = ripple(&mesh, 0.05);
    let strict = Model::new(&mesh, &Potential::embedded_atom(tables.clone()), &Atomistic)?;
    assert_fails!(strict.total(&u), EvalError::DensityOutOfRange { density: 20.2.., .. });
    let lenient = Potential::embedded_atom(tables.extrapolated());
    Ok(Checks::new(&mesh, &lenient).gradient(&Model::new(&mesh, &lenient, &Atomistic)?, &u)?)
}

/// Cuts, overwrites and insertions that are likely to matter to a parser.
pub fn mutations() -> impl Strategy<Value = Vec<(prop::sample::Index, bool, usize, &'static [u8])>>
{
    let pieces: &[&[u8]] = &[
        b"",
        b"\n",
        b" ",
        b"0",
        b"-",
        b"9999999999",
        b"e308",
        b"\xFF",
        b"\0",
        b"#",
        b"\"",
        b"=",
        b":",
        b"\xC3\xA9",
    ];
    prop::collection::vec(
        (any::<prop::sample::Index>(), any::<bool>(), 0..12usize, prop::sample::select(pieces)),
        1..4,
    )
}

pub fn mutate(text: &str, changes: &[(prop::sample::Index, bool, usize, &[u8])]) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for (place, in_header, length, piece) in changes {
        let start = place.index(if *in_header { 200.min(bytes.len()) } else { bytes.len() });
        bytes.splice(start..(start + length).min(bytes.len()), piece.iter().copied());
    }
    bytes
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_mutated_file_opens_or_says_where_it_is_wrong(format in prop::sample::select(&FORMATS[..]), changes in mutations()) {
        match EamFile::parse(&mutate(&file(format, 5), &changes)) {
            Ok(file) => prop_assert!(file.elements().iter().all(|metal| metal.potential.density(1e9).value == 0.0)),
            Err(error) => prop_assert!(error.line.is_some() || matches!(error.fault, FileFault::NotText), "{error}"),
        }
    }
}
