//! `[crystal]` and `[potential]`.

use std::path::{Path, PathBuf};

use quasicontinuum::prelude::{
    Crystal, Error, ExponentialEam, GeometryError, Lattice, LennardJones, Material, Matrix, Morse,
    Neighbours, Orientation, Potential, Reach, Vector, energy_wells,
};

use quasicontinuum::potential::Smoothing;

use crate::tree::{Node, Result};
use crate::{metal::read_metal, notes};

#[derive(Clone)]
pub enum AnyMaterial {
    Line(Material<1>),
    Plane(Material<2>),
    Space(Material<3>),
}

#[derive(Clone)]
pub struct Substance {
    pub material: AnyMaterial,
    /// The edges of a projected crystal's cube, as columns on its own axes.
    pub cube: Option<Matrix>,
    pub symbol: String,
    pub mass: f64,
    pub file: Option<PathBuf>,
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
}

/// A file named in the study, relative to the study's folder. Either kind of slash will do.
pub fn locate(node: &Node, folder: &Path) -> Result<PathBuf> {
    let path = folder.join(node.text()?);
    Ok(if path.exists() { path } else { folder.join(node.text()?.replace('\\', "/")) })
}

pub fn substance(root: &Node, folder: &Path) -> Result<Substance> {
    let table = root
        .need("potential")?
        .with_keys("kind alpha file element extrapolate smooth neighbours")?;
    let morse = |alpha: &Node| Morse::new(alpha.number()?).map_err(|error| alpha.mistake(error));
    let (mut symbol, mut mass, mut file, mut named) = ("X".into(), 1.0, None, None);
    let potential = match table
        .need("kind")?
        .one_of("potential", &["morse", "lennard-jones", "exponential-eam", "eam"])?
    {
        "morse" => morse(table.with_keys("kind alpha neighbours")?.need("alpha")?)?.into(),
        "lennard-jones" => table.with_keys("kind neighbours").map(|_| LennardJones.into())?,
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
            let (path, element) =
                (locate(name, folder)?, table.get("element").map(Node::text).transpose()?);
            let metal = read_metal(&path, element).map_err(|error| name.mistake(error))?;
            (symbol, mass, file, named) = (metal.symbol, metal.mass, Some(path), metal.structure);
            let extrapolate = table.or("extrapolate", false, Node::flag)?;
            Potential::embedded_atom(if extrapolate {
                metal.potential.extrapolated()
            } else {
                metal.potential
            })
        }
    };
    let crystal = root.need("crystal")?;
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
    let mut ingredients = Ingredients { potential, named, notes: remarks, cube: None };
    let material = material(crystal, &mut ingredients)?;
    Ok(Substance { material, cube: ingredients.cube, symbol, mass, file, notes: ingredients.notes })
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

fn material(table: &Node, potential: &mut Ingredients) -> Result<AnyMaterial> {
    table
        .with_keys("structure lattice_constant shells cutoff neighbours line x_axis anti_plane")?;
    let structure = table
        .need("structure")?
        .one_of("structure", &["chain", "triangular", "square", "fcc", "bcc"])?;
    if !structure.ends_with("cc") || table.get("line").is_none() {
        let misplaced = ["line", "x_axis", "anti_plane"].into_iter().find_map(|key| table.get(key));
        misplaced
            .map_or(Ok(()), |key| Err(key.expected("used with fcc or bcc, and with a `line`")))?;
    }
    let cubic = match structure {
        "chain" => {
            return build(table, structure, Lattice::chain, potential).map(AnyMaterial::Line);
        }
        "triangular" => {
            return build(table, structure, Lattice::triangular, potential).map(AnyMaterial::Plane);
        }
        "square" => {
            return build(table, structure, Lattice::square, potential).map(AnyMaterial::Plane);
        }
        "fcc" => build(table, structure, Lattice::fcc, potential)?,
        _ => build(table, structure, Lattice::bcc, potential)?,
    };
    let Some(line) = table.get("line") else { return Ok(AnyMaterial::Space(cubic)) };
    let orientation = Orientation {
        line: line.array(Node::whole)?,
        x_axis: table.need("x_axis")?.array(Node::whole)?,
    };
    let mut plane = cubic.project(orientation).map_err(|error| line.mistake(error))?;
    let [x, z] = [orientation.x_axis, orientation.line]
        .map(|indices| Vector::from(indices.map(f64::from)).normalize());
    potential.cube =
        Some(cubic.lattice_constant() * Matrix::from_columns(&[x, z.cross(&x), z]).transpose());
    if table.or("anti_plane", false, Node::flag)? {
        plane.crystal = plane.crystal.with_anti_plane();
    }
    Ok(AnyMaterial::Plane(plane))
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
        _ => return Err(table.mistake("give the crystal either `shells` or `cutoff`")),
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
