use plotters::prelude::*;
use quasicontinuum::prelude::{Matrix, Mesh, Region, Vector};

use super::{FONT, PALETTE, extent};
use crate::error::Result;

const WIDTH: f64 = 1000.0;
const TITLE_HEIGHT: i32 = 56;

/// A deformed crystal, with its atoms coloured by how far their surroundings are from typical. Those of any species but the
/// first have a ring.
pub struct AtomPicture<'a> {
    pub title: &'a str,
    pub caption: &'a str,
    pub mesh: &'a Mesh<2>,
    pub displacement: &'a [f64],
    /// The sites to show.
    pub window: &'a dyn Region<2>,
    /// Regions to shade, each over the one before.
    pub shaded: &'a [&'a dyn Region<2>],
    /// A field to draw as arrows.
    pub arrows: Option<&'a [f64]>,
}

impl AtomPicture<'_> {
    pub fn svg(&self) -> Result<String> {
        let mesh = self.mesh;
        let deformed: Vec<Vector> =
            mesh.positions().zip(mesh.vectors(self.displacement)?).map(|(x, u)| x + u).collect();
        let (occupants, count) = (mesh.occupants(), mesh.crystal().sublattices().len());
        let is_shown = |&atom: &usize| {
            occupants[atom].is_some() && self.window.contains(mesh.sites()[atom / count])
        };
        let shown: Vec<usize> = (0..deformed.len()).filter(is_shown).collect();
        let (xs, ys) = (
            extent(shown.iter().map(|&n| deformed[n].x), 0.02),
            extent(shown.iter().map(|&n| deformed[n].y), 0.05),
        );
        let zoom = WIDTH / (xs.end - xs.start).max(ys.end - ys.start);
        let pixel = |at: Vector| {
            (
                ((at.x - xs.start) * zoom).round() as i32,
                TITLE_HEIGHT + ((ys.end - at.y) * zoom).round() as i32,
            )
        };
        let spacing = mesh.lattice().spacing() / (mesh.crystal().atoms_per_site() as f64).sqrt();

        let mut svg = String::new();
        {
            let size = (WIDTH as u32, pixel(Vector::new(0.0, ys.start, 0.0)).1 as u32);
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            root.draw(&Text::new(self.title, (20, 10), (FONT, 22)))?;
            root.draw(&Text::new(self.caption, (20, 36), (FONT, 16)))?;
            for (depth, region) in self.shaded.iter().enumerate() {
                let shade = 255u8.saturating_sub(28 * (depth as u8 + 1));
                for &node in
                    shown.iter().filter(|&&node| region.contains(mesh.sites()[node / count]))
                {
                    let halo = RGBColor(255, shade / 2 + 118, shade.saturating_sub(60));
                    root.draw(&Circle::new(
                        pixel(deformed[node]),
                        0.62 * spacing * zoom,
                        halo.filled(),
                    ))?;
                }
            }
            let distortion = self.distortion()?;
            let radius = (if self.arrows.is_some() { 0.15 } else { 0.3 } * spacing * zoom).max(1.5);
            for &node in &shown {
                let mix = |calm: f64, hot: f64| {
                    (calm + (distortion[node / count] / 0.4).min(1.0) * (hot - calm)) as u8
                };
                let colour = RGBColor(mix(150.0, 200.0), mix(165.0, 20.0), mix(180.0, 20.0));
                root.draw(&Circle::new(pixel(deformed[node]), radius, colour.filled()))?;
                if occupants[node].is_some_and(|species| species.0 > 0) {
                    root.draw(&Circle::new(pixel(deformed[node]), radius, BLACK.stroke_width(2)))?;
                }
            }
            if let Some(arrows) = self.arrows {
                let arrows = mesh.vectors(arrows)?;
                for &node in shown.iter().filter(|&&node| arrows[node].norm() > 0.03) {
                    let path = super::arrow(deformed[node], 0.9 * spacing * arrows[node]);
                    root.draw(&PathElement::new(path.map(pixel), PALETTE[0]))?;
                }
            }
            root.present()?;
        }
        Ok(svg)
    }

    /// For each node, the largest departure of a nearby displacement gradient from the median.
    fn distortion(&self) -> Result<Vec<f64>> {
        let gradients = self.mesh.gradients(self.displacement)?;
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
