//! `qc dislocation --solute`.

use quasicontinuum::{
    lattice::Species,
    model::{Binding, BindingMap, DislocationProperties, Solute},
    prelude::Error,
};
use serde_json::{Value, json};

use super::findings::Findings;
use crate::{
    error::Result, folder::Folder, metal::Solid, miller, plot::binding_picture, table::Table,
};

/// A structure, the name of one of its interstices, and its cell coordinates.
const INTERSTICES: &[(&str, &str, [f64; 3])] = &[
    ("fcc", "octahedral", [0.5, 0.0, 0.0]),
    ("fcc", "tetrahedral", [0.25; 3]),
    ("bcc", "octahedral", [0.5, 0.0, 0.0]),
    ("bcc", "tetrahedral", [0.5, 0.25, 0.0]),
    ("hcp", "octahedral", [2.0 / 3.0, 1.0 / 3.0, 0.25]),
    ("hcp", "tetrahedral", [1.0 / 3.0, 2.0 / 3.0, 0.125]),
    ("diamond", "tetrahedral", [0.5; 3]),
];

/// Where a solute sits.
#[derive(Clone, Debug, PartialEq)]
pub enum SoluteSite {
    /// `substitutional`, the element that it replaces, or the name of an interstice.
    Named(String),
    /// An interstice by its cell coordinates.
    At([f64; 3]),
}

/// A solute whose map is wanted.
#[derive(Clone, Debug)]
pub struct Dissolved {
    pub element: String,
    pub site: SoluteSite,
    /// From the core or the stacking fault, in ångströms.
    pub reach: f64,
}

impl SoluteSite {
    pub fn parse(text: &str) -> std::result::Result<Self, &'static str> {
        match text.starts_with(char::is_alphabetic) {
            true => Ok(Self::Named(text.into())),
            false => miller::numbers(text)?
                .try_into()
                .map(Self::At)
                .or(Err("write three coordinates, as in 1/2,0,0")),
        }
    }
}

impl Dissolved {
    pub(super) fn in_solid(&self, solid: &Solid) -> Result<Solute> {
        let species = Species(solid.elements.len() - 1);
        let name = match &self.site {
            &SoluteSite::At(at) => return Ok(Solute::Interstitial { species, at }),
            SoluteSite::Named(name) => name,
        };
        let known = INTERSTICES.iter().filter(|(structure, ..)| *structure == solid.structure);
        if let Some(&(.., at)) =
            known.clone().find(|(_, known, _)| known.eq_ignore_ascii_case(name))
        {
            return Ok(Solute::Interstitial { species, at });
        }
        let host = if name.eq_ignore_ascii_case("substitutional") {
            &solid.elements[0].symbol
        } else {
            name
        };
        let found = solid
            .sublattice_of(host)
            .map(|sublattice| Solute::Substitutional { species, sublattice });
        Ok(found.ok_or_else(|| {
            let names: String = known.map(|(_, name, _)| format!("{name}, ")).collect();
            Error::Crystallography(format!(
                "{} has no site {name:?}; write substitutional, {names}the element to replace, or an interstice's three coordinates",
                solid.structure
            ))
        })?)
    }
}

pub(super) fn record(findings: &mut Findings<'_>, map: Option<&BindingMap>) {
    let strongest = map.and_then(|map| map.bindings.first());
    findings.estimate(
        "binding_energy",
        "strongest binding",
        strongest.map(|binding| binding.energy),
        "eV",
    );
    let entry = |Binding { position, energy, .. }: &Binding| json!({ "position": position.as_slice(), "energy": energy.value, "energy_error": energy.error });
    findings.set("binding_map", map.map(|map| map.bindings.iter().map(entry).collect::<Value>()));
    if let Some(BindingMap { bindings, unsettled, .. }) = map {
        findings.line("solute's places", bindings.len().to_string());
        if !unsettled.is_empty() {
            findings.warn(format!(
                "the solute came to no rest from {} places, which the map leaves out",
                unsettled.len()
            ));
        }
    }
}

pub(super) fn write(
    folder: &Folder,
    title: &str,
    found: &DislocationProperties,
    map: &BindingMap,
) -> Result<()> {
    let rows = map.bindings.iter().map(|Binding { position, energy, .. }| {
        position
            .iter()
            .chain([&energy.value, &energy.error])
            .map(|value| format!("{value:?}"))
            .collect()
    });
    folder
        .write("binding.csv", Table::new(&["x", "y", "z", "energy", "energy_error"], rows).csv())?;
    folder.write("binding.svg", binding_picture(title, found, map)?)
}
