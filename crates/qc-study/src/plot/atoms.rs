//! Atoms on their mesh. The SVG is written directly, since the plotting library rounds to whole pixels.

use std::collections::BTreeSet;

use quasicontinuum::{
    io::markup::escape_markup,
    prelude::{Matrix, Mesh, Problem, Region, Shape, Vector},
};

use super::{FONT, extent};
use crate::error::Result;

const WIDTH: f64 = 1000.0;
const TITLE_HEIGHT: f64 = 60.0;
/// The longest arrow in spacings, and the part of that below which arrows are left out.
const ARROW: f64 = 1.8;
const FAINT: f64 = 0.06;
/// The distortion at which an atom is wholly red.
const HOT: f64 = 0.4;
/// In bonds: half the thickness of the slice that is shown of a body in space.
const SLICE: f64 = 0.3;

/// A deformed crystal, with its atoms coloured by how far their surroundings are from typical. Those of any species but the
/// first have a ring. In the plane the elements are drawn too, and in space only the atoms near z = 0.
pub struct AtomPicture<'a, const D: usize> {
    pub title: &'a str,
    pub caption: &'a str,
    pub mesh: &'a Mesh<D>,
    pub displacement: &'a [f64],
    /// The sites to show.
    pub window: &'a dyn Region<D>,
    /// Regions to shade, each over the one before. Elements within the first are not drawn.
    pub shaded: &'a [&'a dyn Region<D>],
    /// A field to draw as arrows, of which the longest has a fixed length.
    pub arrows: Option<&'a [f64]>,
}

/// The widest view around the atomistic region that holds at most so many nodes. That of a coarse mesh reaches far
/// enough to show it coarsen.
pub fn surroundings(problem: &Problem<2>, most: usize) -> Option<Shape<2>> {
    let (mesh, lattice) = (problem.mesh(), problem.mesh().lattice());
    let atoms = mesh.sites().iter().filter(|&&site| problem.atomistic().contains(site));
    let places: Vec<Vector> = atoms.map(|&site| lattice.position(site)).collect();
    let (low, high) = (
        places.iter().copied().reduce(|a, b| a.inf(&b))?,
        places.iter().copied().reduce(|a, b| a.sup(&b))?,
    );
    let near = 7.0 * mesh.crystal().bond_length();
    let far = if mesh.is_full() { near } else { 3.0 * near + 0.5 * (high - low).xy().min() };
    [far, near].into_iter().find_map(|margin| {
        let (low, high) = (low.add_scalar(-margin), high.add_scalar(margin));
        let is_shown = |x: Vector| (0..2).all(|k| (low[k]..=high[k]).contains(&x[k]));
        let shown: Vec<_> =
            mesh.sites().iter().copied().filter(|&site| is_shown(lattice.position(site))).collect();
        (shown.len() <= most).then(|| Shape::from_sites(shown))
    })
}

impl<const D: usize> AtomPicture<'_, D> {
    pub fn svg(&self) -> Result<String> {
        let (mesh, moves) = (self.mesh, self.mesh.vectors(self.displacement)?);
        let (places, bond): (Vec<Vector>, _) =
            (mesh.positions().collect(), mesh.crystal().bond_length());
        let (occupants, count) = (mesh.occupants(), mesh.crystal().sublattices().len());
        let is_shown = |&atom: &usize| {
            occupants[atom].is_some()
                && self.window.contains(mesh.sites()[atom / count])
                && (D < 3 || places[atom].z.abs() < SLICE * bond)
        };
        let shown: Vec<usize> = (0..places.len()).filter(is_shown).collect();
        let deformed = |atom: usize| places[atom] + moves[atom];
        let [xs, ys] = [0, 1].map(|k| extent(shown.iter().map(|&atom| deformed(atom)[k]), 0.03));
        let zoom = WIDTH / (xs.end - xs.start).max(ys.end - ys.start);
        let pixel = |at: Vector| [(at.x - xs.start) * zoom, (ys.end - at.y) * zoom];
        let point = |at: Vector| format!("{:.1},{:.1}", pixel(at)[0], pixel(at)[1]);
        let spacing = match D {
            3 => bond,
            _ => mesh.lattice().spacing() / (mesh.crystal().atoms_per_site() as f64).sqrt(),
        };
        let circle = |atom: usize, radius: f64, style: &str| {
            let [x, y] = pixel(deformed(atom));
            format!(
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="{:.1}"{style}/>"#,
                radius * spacing * zoom
            )
        };

        let mut layers = Vec::new();
        for (depth, region) in self.shaded.iter().enumerate() {
            let shade = 255u8.saturating_sub(28 * (depth as u8 + 1));
            let inside = shown.iter().filter(|&&atom| region.contains(mesh.sites()[atom / count]));
            let halos: String = inside.map(|&atom| circle(atom, 1.0, "")).collect();
            layers.push(format!(
                r#"<g fill="rgb(255,{},{})">{halos}</g>"#,
                shade / 2 + 118,
                shade.saturating_sub(60)
            ));
        }
        let edges: String = self
            .edges(&moves)
            .map(|[from, to]| format!("M{}L{}", point(from), point(to)))
            .collect();
        layers.push(format!(
            r##"<path d="{edges}" stroke="#7d93a8" stroke-width="0.8" fill="none"/>"##
        ));
        let distortion = self.distortion()?;
        layers.extend(shown.iter().map(|&atom| {
            let mix = |calm: f64, hot: f64| {
                (calm + (distortion[atom / count] / HOT).min(1.0) * (hot - calm)) as u8
            };
            let is_foreign = occupants[atom].is_some_and(|species| species.0 > 0);
            let ring = if is_foreign { r#" stroke="black" stroke-width="2""# } else { "" };
            let fill = format!(
                r##" fill="#{:02x}{:02x}{:02x}"{ring}"##,
                mix(130.0, 210.0),
                mix(150.0, 20.0),
                mix(170.0, 20.0)
            );
            circle(atom, if self.arrows.is_some() { 0.22 } else { 0.34 }, &fill)
        }));
        if let Some(arrows) = self.arrows {
            let arrows = mesh.vectors(arrows)?;
            let longest = shown
                .iter()
                .map(|&atom| arrows[atom].xy().norm())
                .fold(f64::MIN_POSITIVE, f64::max);
            let path = |&atom: &usize| {
                let [a, b, c, d, e] =
                    super::arrow(deformed(atom), ARROW * spacing / longest * arrows[atom])
                        .map(point);
                format!("M{a}L{b}L{c}M{d}L{e}")
            };
            let paths: String = shown
                .iter()
                .filter(|&&atom| arrows[atom].xy().norm() > FAINT * longest)
                .map(path)
                .collect();
            let width = (0.14 * spacing * zoom).clamp(1.3, 3.0);
            layers.push(format!(
                r##"<path d="{paths}" stroke="#002f6c" stroke-width="{width:.1}" stroke-linecap="round" fill="none"/>"##
            ));
        }

        let [across, down] = pixel(Vector::new(xs.end, ys.start, 0.0));
        let (left, height) = (0.5 * (WIDTH - across), TITLE_HEIGHT + down);
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height:.0}\" viewBox=\"0 0 {WIDTH} {height:.0}\" \
             font-family=\"{FONT}\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
             <text x=\"20\" y=\"26\" font-size=\"21\">{}</text>\n<text x=\"20\" y=\"50\" font-size=\"16\">{}</text>\n\
             <svg x=\"{left:.1}\" y=\"{TITLE_HEIGHT}\" width=\"{across:.1}\" height=\"{down:.1}\">\n{}\n</svg>\n</svg>\n",
            escape_markup(self.title),
            escape_markup(self.caption),
            layers.join("\n"),
        ))
    }

    /// The deformed ends of each edge of the continuum that has an end in the window. A full mesh without a shaded
    /// region is all atoms.
    fn edges(&self, moves: &[Vector]) -> impl Iterator<Item = [Vector; 2]> {
        let (mesh, count) = (self.mesh, self.mesh.crystal().sublattices().len());
        let mut edges = BTreeSet::new();
        for element in mesh.elements().filter(|_| D == 2) {
            let sites = || element.nodes().iter().map(|&node| mesh.sites()[node]);
            let is_atomistic = match self.shaded.first() {
                Some(region) => sites().all(|site| region.contains(site)),
                None => mesh.is_full(),
            };
            if !is_atomistic && sites().any(|site| self.window.contains(site)) {
                let ends = |k: usize| (element.corners()[k % 3], element.nodes()[k % 3]);
                edges.extend((0..3).map(|k| [ends(k).min(ends(k + 1)), ends(k).max(ends(k + 1))]));
            }
        }
        edges.into_iter().map(move |ends| {
            ends.map(|(site, node)| mesh.lattice().position(site) + moves[node * count])
        })
    }

    /// For each node, the largest departure of a nearby displacement gradient from the median.
    fn distortion(&self) -> Result<Vec<f64>> {
        // The crystal is perfect along a dislocation's cut.
        let raw = self.mesh.gradients(self.displacement)?.into_iter().zip(self.mesh.elements());
        let gradients: Vec<Matrix> =
            raw.map(|(gradient, element)| gradient + self.mesh.jump_gradient(&element)).collect();
        let typical = Matrix::from_fn(|i, j| {
            let mut entries: Vec<f64> = gradients.iter().map(|gradient| gradient[(i, j)]).collect();
            entries.sort_by(f64::total_cmp);
            entries.get(entries.len() / 2).copied().unwrap_or(0.0)
        });
        let mut distortion = vec![0.0f64; self.mesh.sites().len()];
        for (element, gradient) in self.mesh.elements().zip(gradients) {
            for &node in element.nodes() {
                distortion[node] = distortion[node].max((gradient - typical).norm());
            }
        }
        Ok(distortion)
    }
}
