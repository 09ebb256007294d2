//! The sections that describe the body, mapped onto a [`Specimen`].

use quasicontinuum::lattice::Species;
use quasicontinuum::prelude::{
    Component, Domain, EdgeDislocation, Error, Grading, Material, Method, Problem, Profile, Region,
    ScrewDislocation, Shape, Site, Specimen, Vector,
};

use super::{
    atoms::{atom, position, species},
    format::Format,
    line_defect::{LineDefect, Move},
    loading::action,
    material::Substance,
    shapes::{point, shape, site, steady_shape},
};
use crate::tree::{Node, Result};

const GIB: f64 = (1u64 << 30) as f64;
/// In bonds.
const USUAL_REACH: f64 = 8.0;

pub struct Body<const D: usize> {
    pub specimen: Specimen<D>,
    /// The distance around defects that a region which follows them keeps atomistic.
    pub reach: Option<f64>,
    dislocations: Vec<EdgeDislocation>,
    pub wanted_barrier: Option<Move>,
}

#[derive(Default)]
struct Defects<const D: usize> {
    vacancies: Vec<(Site<D>, Node)>,
    holes: Vec<Shape<D>>,
    /// Single atoms that go or change, and those that are added.
    replaced: Vec<(Vector, Option<Species>)>,
    inserted: Vec<(Vector, Species)>,
    edges: Vec<EdgeDislocation>,
    screw: Option<ScrewDislocation>,
    line: Option<(LineDefect, Node)>,
}

impl<const D: usize> Body<D> {
    pub fn read(
        root: &Node,
        format: Format,
        substance: &Substance,
        material: &Material<D>,
        method: Method,
    ) -> Result<Self> {
        let lattice = material.crystal.lattice();
        let mut defects = Defects::default();
        root.get("defects")
            .map_or(&[][..], Node::items)
            .iter()
            .try_for_each(|defect| defects.add(defect, substance, material))?;

        let table = root.need("domain")?.with_keys("shape periods")?;
        let read = if format.mesh_moves_with_body() { steady_shape } else { shape };
        let whole = read(table.need("shape")?, lattice)?;
        let vacancies = Shape::from_sites(defects.vacancies.iter().map(|(site, _)| *site));
        let region =
            defects.holes.into_iter().fold(whole.clone() - vacancies, |body, hole| body - hole);
        let mut domain = Domain::new(region).map_err(|error| table.mistake(error))?;
        if let Some(node) = table.get("periods") {
            let cells: [u16; D] = node.array(Node::whole)?;
            let periods: Vec<_> = (0..D)
                .filter(|&k| cells[k] > 0)
                .map(|k| lattice.cell()[k] * cells[k].into())
                .collect();
            domain = domain.periodic(lattice, &periods).map_err(|error| node.mistake(error))?;
        }
        if let Some((_, at)) = defects
            .vacancies
            .iter()
            .find(|(site, _)| !whole.contains(*site) || domain.contains(*site))
        {
            return Err(at.expected("a site of the domain, within its first period"));
        }
        if let Some(screw) = defects.screw {
            domain = domain.with_screw(screw);
        }
        if let Some(limit) = root.need("solve")?.get("memory_limit_gib") {
            domain = domain.with_memory_limit((limit.positive()? * GIB) as u64);
        }
        let (loading, line) =
            (root.need("loading")?, defects.line.as_ref().map(|(defect, _)| defect));
        let action = action(loading, material)?;
        if action.is_intensity != matches!(line, Some(LineDefect::Crack(_))) {
            return Err(loading.mistake("a crack and the loading `intensity` need each other"));
        }
        let wanted_barrier = root.need("solve")?.or("barrier", None, |table| {
            Move::read(table, substance, &material.crystal, line).map(Some)
        })?;
        let mut specimen =
            Specimen::new(material.clone(), domain, action.homogeneous).only_for(method);
        for (at, occupant) in defects.replaced {
            specimen = match occupant {
                Some(species) => specimen.substitutional(at, species),
                None => specimen.vacancy(at),
            };
        }
        specimen = defects
            .inserted
            .into_iter()
            .fold(specimen, |body, (at, species)| body.interstitial(at, species));
        if let Some((region, force)) = action.pull {
            specimen = specimen.pull(region, force);
        }
        specimen = action.indenter.into_iter().fold(specimen, Specimen::indent);
        if let Some((defect, table)) = defects.line {
            let placed = match defect {
                LineDefect::Dislocation(field) => specimen.dislocation(*field),
                LineDefect::Crack(field) => specimen.crack(field),
            };
            specimen = placed.map_err(|error| table.mistake(error))?;
        }

        for clamp in root.need("clamp")?.items() {
            let region = shape(clamp.with_keys("shape components")?.need("shape")?, lattice)?;
            specimen = match clamp.get("components") {
                Some(list) => specimen.clamp_components(
                    region,
                    &list.items().iter().map(component).collect::<Result<Vec<_>>>()?,
                ),
                None => specimen.clamp(region),
            };
        }
        let mut reach = None;
        if method.is_coupled() || root.get("regions").is_some() {
            let regions = root.need("regions")?.with_keys("atomistic blend profile follow")?;
            reach = regions.or("follow", None, |follow| match follow.flag() {
                Ok(follows) => Ok(follows.then(|| USUAL_REACH * material.crystal.bond_length())),
                Err(_) => Ok(Some(follow.positive()? * lattice.spacing())),
            })?;
            let width = if method.is_blended() {
                regions.need("blend").map(Some)?
            } else {
                regions.get("blend")
            };
            let width = width.map_or(Ok(0.0), Node::non_negative)? * lattice.spacing();
            let is_cubic = regions
                .or("profile", "", |name| name.one_of("profile", &["optimal", "cubic"]))?
                == "cubic";
            specimen = specimen.atomistic(shape(regions.need("atomistic")?, lattice)?);
            if method.is_blended() {
                specimen =
                    specimen.blend(width, if is_cubic { Profile::Cubic } else { Profile::Optimal });
            }
        }
        if let Some(mesh) = root.get("mesh") {
            let anchor =
                match mesh.with_keys("radius power coarsest anchor free_rim")?.get("anchor") {
                    Some(at) if format.mesh_moves_with_body() => site(at, lattice)?,
                    Some(at) => return Err(at.mistake("`anchor` needs `format = 2`")),
                    None if format.mesh_moves_with_body() => middle(&whole),
                    None => Site::ORIGIN,
                };
            let radius = mesh.need("radius")?.positive()?;
            let grading = Grading::new(radius * lattice.spacing())
                .anchor(anchor)
                .power(mesh.or("power", 1.5, Node::positive)?)
                .coarsest(mesh.or("coarsest", u32::MAX, Node::whole)?);
            if mesh.or("free_rim", false, Node::flag)? {
                specimen = if format.mesh_fits_clamps() {
                    specimen.free_rim()
                } else {
                    specimen.free_rim_unfitted()
                };
            }
            if method != Method::Atomistic {
                specimen = specimen.coarsen(grading);
            }
        }
        Ok(Self { specimen, reach, dislocations: defects.edges, wanted_barrier })
    }

    pub fn build(&self) -> std::result::Result<Problem<D>, Error> {
        Ok(self.with_guess(self.specimen.build()?))
    }

    pub fn with_guess(&self, problem: Problem<D>) -> Problem<D> {
        if self.dislocations.is_empty() {
            problem
        } else {
            problem.with_dislocations(self.dislocations.clone())
        }
    }
}

impl<const D: usize> Defects<D> {
    fn add(&mut self, table: &Node, substance: &Substance, material: &Material<D>) -> Result<()> {
        let (crystal, lattice) = (&material.crystal, material.crystal.lattice());
        let kind = table
            .with_keys("kind at shape burgers poisson partial width modes element")?
            .need("kind")?;
        let core = || point(table.need("at")?, lattice);
        match kind.one_of(
            "defect",
            &[
                "vacancy",
                "hole",
                "edge-dislocation",
                "screw-dislocation",
                "dislocation",
                "crack",
                "substitutional",
                "interstitial",
            ],
        )? {
            name @ ("substitutional" | "interstitial") => {
                let (at, species) = (
                    table.with_keys("kind at element")?.need("at")?,
                    species(table.need("element")?, substance)?,
                );
                match name {
                    "interstitial" => {
                        self.inserted.push((position(at, substance, crystal)?, species))
                    }
                    _ => self.replaced.push((atom(at, substance, crystal)?, Some(species))),
                }
            }
            "vacancy" if crystal.atoms_per_site() > 1 => {
                self.replaced.push((
                    atom(table.with_keys("kind at")?.need("at")?, substance, crystal)?,
                    None,
                ));
            }
            "vacancy" => {
                let at = table.with_keys("kind at")?.need("at")?;
                self.vacancies.push((site(at, lattice)?, at.clone()));
            }
            name @ ("dislocation" | "crack") => {
                let defect = LineDefect::read(table, name == "crack", substance)?;
                if self.line.replace((defect, table.clone())).is_some() {
                    return Err(kind.mistake("a body can hold one `dislocation` or one `crack`"));
                }
            }
            "hole" => {
                self.holes.push(shape(table.with_keys("kind shape")?.need("shape")?, lattice)?)
            }
            "edge-dislocation" if D > 1 => {
                let burgers =
                    table.with_keys("kind at burgers poisson")?.need("burgers")?.number()?
                        * material.lattice_constant();
                self.edges.push(EdgeDislocation {
                    core: core()?,
                    burgers,
                    poisson: table.or("poisson", 1.0 / 3.0, Node::number)?,
                });
            }
            "edge-dislocation" => return Err(kind.mistake("a chain cannot hold a dislocation")),
            _ => {
                let period = crystal
                    .column_period()
                    .filter(|_| crystal.components() == 3 && self.screw.is_none());
                let period = period.ok_or_else(|| kind.mistake("a body can hold one screw dislocation, and needs `line` and `anti_plane = true`"))?;
                let periods: i32 =
                    table.with_keys("kind at burgers")?.or("burgers", 1, Node::whole)?;
                self.screw =
                    Some(ScrewDislocation { core: core()?, burgers: f64::from(periods) * period });
            }
        }
        Ok(())
    }
}

/// The site in the middle of a shape's bounds. It is rounded down, which commutes with translation.
fn middle<const D: usize>(shape: &Shape<D>) -> Site<D> {
    shape
        .bounds()
        .map_or(Site::ORIGIN, |bounds| Site((bounds.min + bounds.max).0.map(|n| n.div_euclid(2))))
}

fn component(name: &Node) -> Result<Component> {
    Ok(match name.one_of("component", &["x", "y", "z"])? {
        "x" => Component::X,
        "y" => Component::Y,
        _ => Component::Z,
    })
}
