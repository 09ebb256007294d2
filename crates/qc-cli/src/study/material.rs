//! `[crystal]` and `[potential]`.

use std::path::{Path, PathBuf};

use quasicontinuum::prelude::{
    Crystal, Error, ExponentialEam, GeometryError, Lattice, LennardJones, Material, Morse,
    Orientation, Potential, Reach,
};

use super::tree::{Node, Result};
use crate::material::read_metal;

#[derive(Clone)]
pub enum AnyMaterial {
    Line(Material<1>),
    Plane(Material<2>),
    Space(Material<3>),
}

#[derive(Clone)]
pub struct Substance {
    pub material: AnyMaterial,
    pub symbol: String,
    pub mass: f64,
    pub file: Option<PathBuf>,
}

/// A file named in the study, relative to the study's folder. Either kind of slash will do.
pub fn locate(node: &Node, folder: &Path) -> Result<PathBuf> {
    let path = folder.join(node.text()?);
    Ok(if path.exists() { path } else { folder.join(node.text()?.replace('\\', "/")) })
}

pub fn substance(root: &Node, folder: &Path) -> Result<Substance> {
    let table = root.need("potential")?.with_keys("kind alpha file element extrapolate")?;
    let morse = |alpha: &Node| Morse::new(alpha.number()?).map_err(|error| alpha.mistake(error));
    let (mut symbol, mut mass, mut file) = ("X".into(), 1.0, None);
    let potential = match table
        .need("kind")?
        .one_of("potential", &["morse", "lennard-jones", "exponential-eam", "eam"])?
    {
        "morse" => morse(table.with_keys("kind alpha")?.need("alpha")?)?.into(),
        "lennard-jones" => table.with_keys("kind").map(|_| LennardJones.into())?,
        "exponential-eam" => {
            let usual = ExponentialEam::default();
            Potential::embedded_atom(table.with_keys("kind alpha")?.or(
                "alpha",
                usual,
                |alpha| Ok(usual.with_pair(morse(alpha)?)),
            )?)
        }
        _ => {
            let name = table.with_keys("kind file element extrapolate")?.need("file")?;
            let (path, element) =
                (locate(name, folder)?, table.get("element").map(Node::text).transpose()?);
            let metal = read_metal(&path, element).map_err(|error| name.mistake(error))?;
            (symbol, mass, file) = (metal.symbol, metal.mass, Some(path));
            let extrapolate = table.or("extrapolate", false, Node::flag)?;
            Potential::embedded_atom(if extrapolate {
                metal.potential.extrapolated()
            } else {
                metal.potential
            })
        }
    };
    Ok(Substance { material: material(root.need("crystal")?, potential)?, symbol, mass, file })
}

fn material(table: &Node, potential: Potential) -> Result<AnyMaterial> {
    table.with_keys("structure lattice_constant shells cutoff line x_axis anti_plane")?;
    let structure = table
        .need("structure")?
        .one_of("structure", &["chain", "triangular", "square", "fcc", "bcc"])?;
    if !structure.ends_with("cc") || table.get("line").is_none() {
        let misplaced = ["line", "x_axis", "anti_plane"].into_iter().find_map(|key| table.get(key));
        misplaced
            .map_or(Ok(()), |key| Err(key.expected("used with fcc or bcc, and with a `line`")))?;
    }
    let cubic = match structure {
        "chain" => return build(table, Lattice::chain, potential).map(AnyMaterial::Line),
        "triangular" => {
            return build(table, Lattice::triangular, potential).map(AnyMaterial::Plane);
        }
        "square" => return build(table, Lattice::square, potential).map(AnyMaterial::Plane),
        "fcc" => build(table, Lattice::fcc, potential)?,
        _ => build(table, Lattice::bcc, potential)?,
    };
    let Some(line) = table.get("line") else { return Ok(AnyMaterial::Space(cubic)) };
    let orientation = Orientation {
        line: line.array(Node::whole)?,
        x_axis: table.need("x_axis")?.array(Node::whole)?,
    };
    let mut plane = cubic.project(orientation).map_err(|error| line.mistake(error))?;
    if table.or("anti_plane", false, Node::flag)? {
        plane.crystal = plane.crystal.with_anti_plane();
    }
    Ok(AnyMaterial::Plane(plane))
}

fn build<const D: usize>(
    table: &Node,
    structure: fn(f64) -> std::result::Result<Lattice<D>, GeometryError>,
    potential: Potential,
) -> Result<Material<D>> {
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
        None => Material::ground_state(structure, reach, potential),
    };
    material.map_err(|error| table.mistake(error))
}
