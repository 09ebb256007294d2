//! Angular potentials, alloys and OpenKIM's models: the same answers as LAMMPS, and the time for them.

use std::fs;

use qc_benches::{
    Result, agree,
    block::{Source, noise, periodic_domain},
    lammps::Lammps,
    max_difference,
    metal::{COPPER, GIGAPASCALS, copper, periodic_cube, potentials},
};
use quasicontinuum::{
    io::PotentialFile,
    lattice::{AtomSite, Species, UnitCell},
    model::{Effort, Vacancy},
    potential::Elasticity,
    prelude::*,
};

pub const SNAP: &str = "SNAP_ThompsonSwilerTrott_2015_Ta__MO_359768485367_000";
const MISHIN: &str = "EAM_Dynamo_MishinMehlPapaconstantopoulos_2001_Cu__MO_346334655118_005";
const MEAM: &str = "MEAM_LAMMPS_Wagner_2007_Cu__MO_313717476091_000";
const WEBER: &str = "SW_StillingerWeber_1985_Si__MO_405512056662_005";
const CARBIDE: &str = "Tersoff_LAMMPS_Tersoff_1989_SiC__MO_171585019474_003";
const NETWORK: &str = "DUNN_WenTadmor_2019v1_C__MO_584345505904_000";

/// A ground state from LAMMPS (22 Jul 2025), in ångströms, eV and GPa.
struct Measured {
    source: Source,
    cell: UnitCell<3>,
    edges: [f64; 2],
    energy: f64,
    /// C11, C12, C13, C33 and C44, with and without inner relaxation.
    moduli: [[f64; 5]; 2],
}

fn measured() -> Result<[Measured; 4]> {
    let cubic = |source, cell, a, energy, [c11, c12, c44, frozen]: [f64; 4]| Measured {
        source,
        cell,
        edges: [a; 2],
        energy,
        moduli: [c44, frozen].map(|c44| [c11, c12, c12, c11, c44]),
    };
    Ok([
        cubic(
            Source::new("sw", "Si.sw", &["Si"])?,
            UnitCell::diamond(1.0)?,
            5.430950,
            -4.336600,
            [151.42, 76.42, 56.45, 109.76],
        ),
        cubic(
            Source::new("tersoff", "SiC.tersoff", &["Si", "C"])?,
            UnitCell::zincblende(1.0)?,
            4.321170,
            -6.163788,
            [436.55, 117.93, 256.55, 310.76],
        ),
        cubic(
            Source::new("eam/alloy", "NiAlH_jea.eam.alloy", &["Ni", "Al"])?,
            UnitCell::b2(1.0)?,
            2.862989,
            -4.425359,
            [230.99, 161.51, 155.14, 155.14],
        ),
        Measured {
            source: Source::new("eam/fs", "Mg_mm.eam.fs", &["Mg"])?,
            cell: UnitCell::hcp(1.0, UnitCell::IDEAL_RATIO)?,
            edges: [3.184214, 5.184423],
            energy: -1.528686,
            moduli: [[68.74, 26.07, 16.04, 69.80, 12.77], [69.48, 25.31, 16.04, 69.80, 12.77]],
        },
    ])
}

fn moduli(elasticity: &Elasticity) -> [f64; 5] {
    [[0; 4], [0, 0, 1, 1], [0, 0, 2, 2], [2; 4], [1, 2, 1, 2]]
        .map(|entry| GIGAPASCALS * elasticity.entry(entry))
}

fn agree_in_ratio(what: &str, ours: [f64; 5], theirs: [f64; 5], allowed: f64) -> Result<()> {
    let ratios: Vec<f64> = ours.iter().zip(theirs).map(|(ours, theirs)| ours / theirs).collect();
    agree(what, max_difference(&ratios, &[1.0; 5]), allowed)
}

/// The ground states, and magnesium's vacancy.
pub fn ground_states() -> Result<()> {
    for Measured { source, cell, edges, energy, moduli: wanted } in measured()? {
        let material = Material::from_structure(&cell, source.potential)?;
        let Material { crystal, potential, .. } = &material;
        let ours =
            [0, 2].map(|axis| crystal.lattice().position(crystal.lattice().cell()[axis]).norm());
        agree(&format!("{}: cells in Å", source.name), max_difference(&ours, &edges), 1e-5)?;
        let per_atom =
            material.density().energy(Matrix::identity())? / crystal.atoms_per_site() as f64;
        agree("  energies per atom", per_atom - energy, 1e-6)?;
        agree_in_ratio(
            "  elastic constants, relative",
            moduli(&Elasticity::tangent(crystal, potential)?),
            wanted[0],
            0.01,
        )?;
        agree_in_ratio(
            "  without inner relaxation",
            moduli(&Elasticity::without_inner_relaxation(crystal, potential)?),
            wanted[1],
            0.01,
        )?;
        if edges[0] != edges[1] {
            let found =
                Vacancy::new(&material).without_migration().solve(Effort::accuracy(1e-3))?;
            agree(
                "  vacancies in eV, theirs among 2,048 sites",
                found.formation_energy.value - 0.87465,
                1e-3,
            )?;
        }
    }
    Ok(())
}

/// Shakes a block of a structure with this bond length. Every species, a vacancy and an interstitial are put in it.
fn shaken(source: &Source, cell: &UnitCell<3>, bond: f64, cells: i32) -> Result<()> {
    let reach = Reach::Cutoff(source.potential.cutoff().ok_or("no cutoff")?);
    let scale = bond / Crystal::from_cell(cell, Reach::Shells(1))?.bond_length();
    let crystal = Crystal::from_cell(&cell.deformed(scale * Matrix::identity(), &[])?, reach)?;
    let (atoms, species) = (crystal.atoms_per_site(), source.potential.species());
    let mut domain = periodic_domain(crystal.lattice(), cells, Shape::nowhere())?;
    let sites = Mesh::full(&crystal, &domain)?.sites().to_vec();
    for (turn, &site) in sites.iter().enumerate().step_by(2) {
        let occupant = (turn > 0).then_some(Species((turn / 2 + turn / 14) % species));
        domain = domain.with_occupant(AtomSite { site, sublattice: turn / 6 % atoms }, occupant);
    }
    // Beside the vacancy there is room.
    let crystal = crystal.with_interstice(Vector::new(0.2, -0.1, 0.1) * bond)?;
    domain = domain
        .with_occupant(AtomSite { site: sites[0], sublattice: atoms }, Some(Species(species - 1)));
    let (mesh, lammps) = (Mesh::full(&crystal, &domain)?, Lammps::new()?);
    let u = noise(&mesh, 0.07 * bond, 1012);
    source.compare(&lammps.run(&format!("{}run 1", source.load(&lammps, &mesh, &u)?))?, &mesh, &u)
}

/// A Stillinger-Weber file in which both orders of an atom's two neighbours have their mean λε.
///
/// Files of several elements round the two differently. LAMMPS then takes whichever its list has first, so
/// its forces depend on the atoms' numbers by 1e-8 eV/Å. We take the mean, and read the file as it is.
fn without_order(text: &str) -> Result<String> {
    let words = words(text);
    let stiffness = |entry: &[&str]| Ok(entry[3].parse::<f64>()? * entry[6].parse::<f64>()?);
    let rewritten = |entry: &[&str]| {
        let swapped = words.chunks(14).find(|other| other[..3] == [entry[0], entry[2], entry[1]]);
        let [own, other]: [Result<f64>; 2] = [entry, swapped.unwrap_or(entry)].map(stiffness);
        let (own, other) = (own?, other?);
        let factor = if own > 0.0 { 0.5 * (own + other) / own } else { 1.0 };
        let lambda = factor * entry[6].parse::<f64>()?;
        Ok(format!("{} {lambda} {}\n", entry[..6].join(" "), entry[7..].join(" ")))
    };
    words.chunks(14).map(rewritten).collect()
}

/// A Tersoff file in which both directions of a bond have their mean R, D, λ₁ and A.
///
/// Two files round these differently, and LAMMPS then takes a bond's repulsion from one end, by the atoms' numbers.
fn without_direction(text: &str) -> Result<String> {
    let words = words(text);
    let rewritten = |entry: &[&str]| {
        let back = [entry[1], entry[0], entry[0]];
        let other = words
            .chunks(17)
            .find(|other| entry[1] == entry[2] && other[..3] == back)
            .unwrap_or(entry);
        let mean = |k: usize| {
            Ok(format!(" {}", 0.5 * (entry[k].parse::<f64>()? + other[k].parse::<f64>()?)))
        };
        Ok(format!(
            "{}{}\n",
            entry[..13].join(" "),
            (13..17).map(mean).collect::<Result<String>>()?
        ))
    };
    words.chunks(17).map(rewritten).collect()
}

fn words(text: &str) -> Vec<&str> {
    text.lines().flat_map(|line| line.split('#').next().unwrap_or("").split_whitespace()).collect()
}

/// Every file of the two angular styles, and some alloys.
pub fn files() -> Result<()> {
    let mut names: Vec<String> = fs::read_dir(potentials())?
        .map(|entry| Ok(entry?.file_name().to_string_lossy().into()))
        .collect::<Result<_>>()?;
    names.sort();
    for (name, style) in names.iter().filter_map(|name| Some((name, name.rsplit_once('.')?.1))) {
        if ["sw", "tersoff"].contains(&style) {
            let file = PotentialFile::read(potentials().join(name))?;
            // Some files have entries only for some sets of their elements.
            let mut elements: Vec<&str> = Vec::new();
            for element in file.elements() {
                elements.push(&element.symbol);
                elements.truncate(elements.len() - usize::from(file.potential(&elements).is_err()));
            }
            let mut source = Source::new(style, name, &elements)?;
            let folder = tempfile::tempdir()?;
            let (text, copy) =
                (fs::read_to_string(potentials().join(name))?, folder.path().join(name));
            fs::write(
                &copy,
                if style == "sw" { without_order(&text)? } else { without_direction(&text)? },
            )?;
            let even = Source::new(style, &copy.to_string_lossy(), &elements)?;
            source.commands = even.commands;
            if style == "tersoff" {
                source.potential = even.potential;
            }
            let cutoff = source.potential.cutoff().ok_or("no cutoff")?;
            [0.62, 0.85]
                .into_iter()
                .try_for_each(|part| shaken(&source, &UnitCell::diamond(1.0)?, part * cutoff, 3))?;
        }
    }
    let hexagonal = UnitCell::hcp(1.0, 1.62)?;
    shaken(
        &Source::new("eam/alloy", "NiAlH_jea.eam.alloy", &["Ni", "Al", "H"])?,
        &UnitCell::l12(1.0)?,
        2.53,
        4,
    )?;
    shaken(&Source::new("eam/fs", "AlFe_mm.eam.fs", &["Fe", "Al"])?, &UnitCell::b2(1.0)?, 2.5, 5)?;
    shaken(
        &Source::new("eam/he", "PdHHe.eam.he", &["Pd", "H", "He"])?,
        &Lattice::fcc(1.0)?.into(),
        2.75,
        4,
    )?;
    shaken(&Source::new("eam/fs", "Mg_mm.eam.fs", &["Mg"])?, &hexagonal, 3.18, 6)
}

/// The table that is compiled into a model: the longest stretch of text in its library.
fn embedded_table(model: &str) -> Result<PotentialFile> {
    let folder = format!("/usr/lib/{}-linux-gnu/kim-api/portable-models", std::env::consts::ARCH);
    let library = fs::read(format!("{folder}/{model}/libkim-api-portable-model.so"))?;
    let texts = library.split(|byte| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace());
    let table = texts.max_by_key(|text| text.len()).unwrap_or_default();
    Ok(PotentialFile::parse(table)?)
}

/// One model of each family through both programs, and one potential through OpenKIM and through our reader.
pub fn kim() -> Result<()> {
    let (fcc, diamond) = (UnitCell::from(Lattice::fcc(1.0)?), UnitCell::diamond(1.0)?);
    shaken(&Source::new("kim", MISHIN, &["Cu"])?, &fcc, 2.56, 4)?;
    shaken(&Source::new("kim", MEAM, &["Cu"])?, &fcc, 2.56, 4)?;
    shaken(&Source::new("kim", SNAP, &["Ta"])?, &Lattice::bcc(1.0)?.into(), 2.87, 4)?;
    shaken(&Source::new("kim", CARBIDE, &["Si", "C"])?, &diamond, 1.9, 3)?;
    shaken(&Source::new("kim", NETWORK, &["C"])?, &diamond, 1.55, 2)?;

    // LAMMPS's file is another tabulation of the same fit, so our reader gets the model's own.
    let read = Material::from_structure(&fcc, embedded_table(MISHIN)?.potential(&["Cu"])?)?;
    let called = Material::from_structure(&fcc, Source::new("kim", MISHIN, &["Cu"])?.potential)?;
    agree(
        "Mishin's copper as a table and as a model: lattice constants",
        read.lattice_constant() - called.lattice_constant(),
        1e-8,
    )?;
    let tangent = |material: &Material<3>| {
        Elasticity::tangent(&material.crystal, &material.potential).map(|found| moduli(&found))
    };
    agree_in_ratio("  elastic constants, relative", tangent(&called)?, tangent(&read)?, 1e-4)?;
    let formation = |material: &Material<3>| -> Result<f64> {
        let lattice = material.crystal.lattice();
        let domain = periodic_domain(lattice, 4, Shape::from_sites([Site::ORIGIN]))?;
        let opposite = Shape::from_sites([lattice.site_near(lattice.cell_point([2.0; 3]))]);
        let problem = Specimen::new(material.clone(), domain, Tension).clamp(opposite).build()?;
        let state =
            problem.relax(&problem.coupling(Method::Atomistic)?, 0.0, Settings::default())?;
        Ok(state.energy.ok_or("no energy")?
            - 255.0 * material.density().energy(Matrix::identity())?)
    };
    agree("  vacancies in eV", formation(&called)? - formation(&read)?, 1e-5)?;
    let other = copper()?;
    println!(
        "  {COPPER} differs from both by {:.1e} Å and {:.1e} eV",
        other.lattice_constant() - called.lattice_constant(),
        formation(&other)? - formation(&called)?
    );
    Ok(())
}

fn race(source: &Source, cell: UnitCell<3>, cells: i32, steps: u32) -> Result<()> {
    let crystal = Material::from_structure(&cell, source.potential.clone())?.crystal;
    source.race(&periodic_cube(&crystal, cells, Shape::nowhere())?, steps)
}

pub fn angular_speed() -> Result<()> {
    race(&Source::new("sw", "Si.sw", &["Si"])?, UnitCell::diamond(1.0)?, 16, 25)?;
    race(&Source::new("tersoff", "Si.tersoff", &["Si"])?, UnitCell::diamond(1.0)?, 16, 25)?;
    race(&Source::new("tersoff", "SiC.tersoff", &["Si", "C"])?, UnitCell::zincblende(1.0)?, 16, 25)
}

pub fn kim_speed() -> Result<()> {
    race(&Source::new("kim", MISHIN, &["Cu"])?, Lattice::fcc(1.0)?.into(), 20, 20)?;
    race(&Source::new("kim", WEBER, &["Si"])?, UnitCell::diamond(1.0)?, 16, 20)?;
    race(&Source::new("kim", MEAM, &["Cu"])?, Lattice::fcc(1.0)?.into(), 10, 10)?;
    race(&Source::new("kim", SNAP, &["Ta"])?, Lattice::bcc(1.0)?.into(), 7, 4)
}
