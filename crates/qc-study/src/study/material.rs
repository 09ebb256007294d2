//! `[crystal]` and `[potential]`.

use std::path::{Path, PathBuf};

use quasicontinuum::prelude::{
    Crystal, Error, ExponentialEam, GeometryError, Lattice, LennardJones, Material, Matrix, Morse,
    Neighbours, Orientation, Potential, Reach, energy_wells,
};

use quasicontinuum::{
    io::{Constituent, PotentialFile, XyzFrame},
    lattice::UnitCell,
    potential::Smoothing,
};

use crate::tree::{Node, Result};
use quasicontinuum::prelude::{PairPotential, Tapered};

use crate::{
    metal::{Interactions, Structure, element_names, ground_state, kim_model, species_of},
    miller, notes,
};

#[derive(Clone)]
pub enum AnyMaterial {
    Line(Material<1>),
    Plane(Material<2>),
    Space(Material<3>),
}

#[derive(Clone)]
pub struct Substance {
    pub material: AnyMaterial,
    /// The edges of a projected crystal's conventional cell, as columns on its own axes.
    pub cube: Option<Matrix>,
    pub elements: Vec<Constituent>,
    /// Those that it was read from.
    pub files: Vec<PathBuf>,
    /// The name of its potential's file or model.
    pub source: Option<String>,
    /// What a user should know about its ground state.
    pub notes: Vec<String>,
}

/// What `[potential]` gives the crystal.
struct Ingredients {
    potential: Potential,
    /// The structure that its file names.
    named: Option<String>,
    notes: Vec<String>,
    cube: Option<Matrix>,
    /// The unit cell of the crystal's file, if it has one.
    cell: Option<UnitCell<3>>,
}

/// A file named in the study, relative to the study's folder. Either kind of slash will do.
pub fn locate(node: &Node, folder: &Path) -> Result<PathBuf> {
    let path = folder.join(node.text()?);
    Ok(if path.exists() { path } else { folder.join(node.text()?.replace('\\', "/")) })
}

fn tapered(table: &Node, pair: impl PairPotential + 'static) -> Result<Potential> {
    let Some(node) = table.get("taper") else { return Ok(pair.into()) };
    let [onset, cutoff] = node.array(Node::number)?;
    Ok(Tapered::new(pair, onset, cutoff).map_err(|error| node.mistake(error))?.into())
}

pub fn substance(root: &Node, folder: &Path) -> Result<Substance> {
    let table = root
        .need("potential")?
        .with_keys("kind alpha taper file element extrapolate smooth neighbours")?;
    let morse = |alpha: &Node| Morse::new(alpha.number()?).map_err(|error| alpha.mistake(error));
    let (crystal, mut elements, mut files) = (root.need("crystal")?, Vec::new(), Vec::new());
    let mut source = None;
    let frame = crystal.or("cell", None, |name| {
        files.push(locate(name, folder)?);
        XyzFrame::read(&files[0]).map(Some).map_err(|error| name.mistake(error))
    })?;
    let potential = match table
        .need("kind")?
        .one_of("potential", &["morse", "lennard-jones", "exponential-eam", "eam", "file"])?
    {
        "morse" => {
            tapered(table, morse(table.with_keys("kind alpha taper neighbours")?.need("alpha")?)?)?
        }
        "lennard-jones" => tapered(table.with_keys("kind taper neighbours")?, LennardJones)?,
        "exponential-eam" => {
            let usual = ExponentialEam::default();
            Potential::embedded_atom(table.with_keys("kind alpha neighbours")?.or(
                "alpha",
                usual,
                |alpha| Ok(usual.with_pair(morse(alpha)?)),
            )?)
        }
        _ => {
            let name =
                table.with_keys("kind file element extrapolate smooth neighbours")?.need("file")?;
            let path = if kim_model(Path::new(name.text()?)).is_some() {
                name.text()?.into()
            } else {
                locate(name, folder)?
            };
            let listed = |list| {
                Ok(Node::items(list)
                    .iter()
                    .map(Node::text)
                    .collect::<Result<Vec<_>>>()?
                    .into_iter()
                    .flat_map(element_names)
                    .collect())
            };
            let in_cell = frame.as_ref().map_or(Vec::new(), XyzFrame::distinct_species);
            let mut names: Vec<&str> = table.or("element", in_cell.clone(), listed)?;
            if crate::metal::are_same(&names, &in_cell) {
                names = in_cell;
            }
            let solutes = root
                .get("defects")
                .map_or(&[][..], Node::items)
                .iter()
                .filter_map(|defect| defect.get("element"));
            for solute in solutes.map(Node::text).collect::<Result<Vec<_>>>()? {
                let is_new = !names.is_empty()
                    && !names.iter().any(|known| known.eq_ignore_ascii_case(solute));
                names.extend(is_new.then_some(solute));
            }
            let adapt = if table.or("extrapolate", false, Node::flag)? {
                PotentialFile::extrapolated
            } else {
                |file| file
            };
            let found =
                Interactions::read(&path, &names, adapt).map_err(|error| name.mistake(error))?;
            source = path.file_name().map(|name| name.to_string_lossy().into());
            files.extend(kim_model(&path).is_none().then(|| path.clone()));
            elements = found.elements;
            found.potential
        }
    };
    let potential = with_neighbours(potential, [crystal, table])?;
    let smooth = table.or("smooth", false, Node::flag)?;
    let (potential, remarks) = match smooth.then(|| potential.smoothed()).flatten() {
        Some((smoothed, Smoothing { pair_slope, density_slope, embedding_slope, .. })) => {
            let note = format!(
                "the table is smoothed, which changes the force of a pair by at most {pair_slope:.1e}, the \
                 density's slope by {density_slope:.1e}, and the embedding function's by {embedding_slope:.1e} of its size. Even so, \
                 a shallow instability can appear or vanish"
            );
            (smoothed, vec![note])
        }
        None => (potential.clone(), notes::roughness(&potential)),
    };
    let cell =
        frame.map(|frame| frame.unit_cell()).transpose().map_err(|error| crystal.mistake(error))?;
    let named = elements.first().and_then(|first: &Constituent| first.structure.clone());
    let mut ingredients = Ingredients { potential, named, notes: remarks, cube: None, cell };
    let material = material(crystal, &mut ingredients)?;
    Ok(Substance {
        material,
        cube: ingredients.cube,
        elements,
        files,
        source,
        notes: ingredients.notes,
    })
}

/// The choice belongs to the crystal and the potential alike, so it may stand with either.
fn with_neighbours(potential: Potential, sections: [&Node; 2]) -> Result<Potential> {
    let choice = match sections.map(|section| section.get("neighbours")) {
        [None, None] => return Ok(potential),
        [Some(choice), None] | [None, Some(choice)] => choice,
        [Some(_), Some(again)] => return Err(again.mistake("`neighbours` is given twice")),
    };
    match choice.one_of("neighbours", &["deformed", "undeformed"])? {
        "undeformed" => Ok(potential.with_neighbours(Neighbours::Undeformed)),
        _ if potential.cutoff().is_some() => Ok(potential.with_neighbours(Neighbours::Deformed)),
        _ => {
            Err(choice
                .mistake("deformed neighbours need a potential with a cutoff, such as a file's"))
        }
    }
}

fn material(table: &Node, ingredients: &mut Ingredients) -> Result<AnyMaterial> {
    table.with_keys("structure cell relax lattice_constant lattice_constant_c shells cutoff neighbours line x_axis anti_plane")?;
    let flat = ["chain", "triangular", "square", "honeycomb"];
    let names: Vec<&str> =
        flat.into_iter().chain(Structure::NAMES.iter().map(|(name, _)| *name)).collect();
    let structure = if ingredients.cell.is_some() {
        ""
    } else {
        table.need("structure")?.one_of("structure", &names)?
    };
    let refuse = |keys: &[&str], use_: &str| {
        keys.iter().find_map(|key| table.get(key)).map_or(Ok(()), |key| Err(key.expected(use_)))
    };
    if flat.contains(&structure) || table.get("line").is_none() {
        refuse(
            &["line", "x_axis", "anti_plane"],
            "used with a crystal in space, and with a `line`",
        )?;
    }
    match structure {
        "" => refuse(
            &["structure", "lattice_constant", "shells", "cutoff"],
            "left out with a `cell`",
        )?,
        _ => refuse(&["relax"], "used with a `cell`")?,
    }
    if structure != "hcp" || table.get("lattice_constant").is_none() {
        refuse(&["lattice_constant_c"], "used with hcp, and with `lattice_constant`")?;
    }
    let space = match structure {
        "chain" => {
            return build(table, structure, Lattice::chain, ingredients).map(AnyMaterial::Line);
        }
        "triangular" => {
            return build(table, structure, Lattice::triangular, ingredients)
                .map(AnyMaterial::Plane);
        }
        "square" => {
            return build(table, structure, Lattice::square, ingredients).map(AnyMaterial::Plane);
        }
        "honeycomb" => {
            return of_cells(table, structure, |a, _| UnitCell::honeycomb(a), ingredients)
                .map(AnyMaterial::Plane);
        }
        "fcc" => build(table, structure, Lattice::fcc, ingredients)?,
        "bcc" => build(table, structure, Lattice::bcc, ingredients)?,
        _ => match ingredients.cell.take() {
            Some(cell) if table.or("relax", true, Node::flag)? => {
                Material::relaxed(&cell, ingredients.potential.clone())
                    .map_err(|error| table.mistake(error))?
            }
            Some(cell) => as_given(table, &cell, &ingredients.potential)?,
            None => {
                of_cells(table, structure, |a, c| Structure::cell(structure, a, c), ingredients)?
            }
        },
    };
    let Some(line) = table.get("line") else { return Ok(AnyMaterial::Space(space)) };
    let lattice = space.crystal.lattice();
    let direction = |node: &Node| match node.items().len() {
        4 => {
            let whole =
                miller::vector_of(&node.array::<_, 4>(Node::number)?).and_then(miller::least_whole);
            whole
                .map_err(|hint| node.mistake(hint))?
                .of(lattice)
                .map_err(|error| node.mistake(error))
        }
        _ => node.array(Node::whole),
    };
    let orientation =
        Orientation { line: direction(line)?, x_axis: direction(table.need("x_axis")?)? };
    let mut plane = space.project(orientation).map_err(|error| line.mistake(error))?;
    let [x, z] = [orientation.x_axis, orientation.line]
        .map(|indices| lattice.cell_point(indices.map(f64::from)).normalize());
    let cell = Matrix::from_columns(&lattice.cell().map(|edge| lattice.position(edge)));
    ingredients.cube = Some(Matrix::from_columns(&[x, z.cross(&x), z]).tr_mul(&cell));
    if table.or("anti_plane", false, Node::flag)? {
        plane.crystal = plane.crystal.with_anti_plane();
    }
    Ok(AnyMaterial::Plane(plane))
}

/// A structure with several atoms on a site, from its two lattice constants.
fn of_cells<const D: usize>(
    table: &Node,
    name: &str,
    structure: impl Fn(f64, f64) -> std::result::Result<UnitCell<D>, GeometryError>,
    ingredients: &mut Ingredients,
) -> Result<Material<D>> {
    if let Some(key) = table.get("shells").or(table.get("cutoff")) {
        return Err(key
            .expected("left out: with several atoms on a site, the potential's own cutoff holds"));
    }
    let given = table.get("lattice_constant").map(Node::positive).transpose()?;
    let c = if name == "hcp" && given.is_some() {
        table.need("lattice_constant_c")?.positive()?
    } else {
        UnitCell::IDEAL_RATIO
    };
    let cell = structure(given.unwrap_or(1.0), c).map_err(|error| table.mistake(error))?;
    let needed = species_of(&cell);
    if needed > ingredients.potential.species() {
        return Err(
            table.mistake(crate::StudyError::ElementCount { structure: name.into(), needed })
        );
    }
    if given.is_some() {
        return as_given(table, &cell, &ingredients.potential);
    }
    let (material, wells) =
        ground_state(&cell, ingredients.potential.clone()).map_err(|error| table.mistake(error))?;
    ingredients.notes.extend(notes::ground_state(
        name,
        &wells,
        ingredients.named.as_deref().filter(|_| needed == 1),
    ));
    Ok(material)
}

fn as_given<const D: usize>(
    table: &Node,
    cell: &UnitCell<D>,
    potential: &Potential,
) -> Result<Material<D>> {
    let cutoff = potential.as_site().map_err(|error| table.mistake(error))?.cutoff();
    let crystal =
        Crystal::from_cell(cell, Reach::Cutoff(cutoff)).map_err(|error| table.mistake(error))?;
    Ok(Material::new(crystal, potential.clone()))
}

fn build<const D: usize>(
    table: &Node,
    name: &str,
    structure: fn(f64) -> std::result::Result<Lattice<D>, GeometryError>,
    ingredients: &mut Ingredients,
) -> Result<Material<D>> {
    let potential = ingredients.potential.clone();
    let reach = match (table.get("shells"), table.get("cutoff"), potential.cutoff()) {
        (Some(shells), None, _) => Reach::Shells(shells.whole()?),
        (None, Some(cutoff), _) => Reach::Cutoff(cutoff.positive()?),
        (None, None, Some(cutoff)) => Reach::Cutoff(cutoff),
        _ => {
            return Err(table.mistake(
                "give the crystal either `shells` or `cutoff`, or the potential a `taper`",
            ));
        }
    };
    let material = match table.get("lattice_constant").map(Node::positive).transpose()? {
        Some(a) => structure(a)
            .and_then(|lattice| Crystal::new(lattice, reach))
            .map(|c| Material::new(c, potential))
            .map_err(Error::from),
        None => {
            let wells = energy_wells(structure, reach, &potential).unwrap_or_default();
            ingredients.notes.extend(notes::ground_state(
                name,
                &wells,
                ingredients.named.as_deref(),
            ));
            Material::ground_state(structure, reach, potential)
        }
    };
    material.map_err(|error| table.mistake(error))
}
