//! The file that holds all that a case has achieved.
//!
//! It is a line `qc-checkpoint <format>`, a line of JSON, the fields as little-endian 64-bit
//! floats, and the SHA-256 of everything before it.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const MAGIC: &str = "qc-checkpoint ";
/// Format 1 lacks the fields that have defaults.
const FORMAT: u32 = 2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub fingerprint: String,
    pub case: usize,
    pub unknowns: usize,
    /// Which neighbours it has, unless it began in format 1. Those cases have fixed bonds, and no
    /// pair energy within a column.
    #[serde(default)]
    pub neighbours: Option<String>,
    /// The largest force that fixed bonds miss at the last accepted load.
    #[serde(default)]
    pub missed_force: Option<f64>,
    /// The accepted loads so far.
    pub path: Vec<Accepted>,
    pub is_finished: bool,
    pub critical: Option<Critical>,
    /// Whether the companion is the state of a branch.
    #[serde(default)]
    pub has_branch: bool,
    /// What lies at the interface of a fixed region in the last state, by its name and in words.
    #[serde(default)]
    pub at_interface: Vec<[String; 2]>,
    /// Those of the last state.
    #[serde(default)]
    pub dislocations: Vec<Core>,
    /// A history's instabilities, the number of its loads that it has reached, and what it passed over.
    #[serde(default)]
    pub events: Vec<Incident>,
    #[serde(default)]
    pub stops: usize,
    #[serde(default)]
    pub passed_energy: Option<f64>,
    /// The steps of a search for a critical load.
    #[serde(default)]
    pub visits: Vec<Visit>,
    /// The time that all earlier runs spent on it, unless one of them did not say.
    #[serde(skip)]
    pub seconds: Option<f64>,
    /// At the last accepted load.
    #[serde(skip)]
    pub displacement: Vec<f64>,
    /// While a search runs, the state of its branch, or in format 1 the displacement at the load
    /// before. Once it has ended, its mode. Of a history, all that it needs to go on.
    #[serde(skip)]
    pub companion: Vec<f64>,
}

/// The traction on the planes normal to each axis.
pub type Stress = [Option<[f64; 3]>; 3];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Accepted {
    pub load: f64,
    pub max_force: f64,
    pub energy: Option<f64>,
    pub relaxation_energy: Option<f64>,
    /// The most that a displacement component departs from the prescribed one.
    pub max_correction: f64,
    #[serde(default)]
    pub barrier: Option<f64>,
    #[serde(default)]
    pub force: Option<f64>,
    /// Of a history, whose mesh may change.
    #[serde(default)]
    pub unknowns: Option<usize>,
    #[serde(default)]
    pub ghost_force: Option<f64>,
    #[serde(default)]
    pub stress: Stress,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Visit {
    pub load: f64,
    pub stress: Stress,
    /// That of the softest mode.
    pub stiffness: Option<f64>,
}

/// An instability of a history.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Incident {
    pub load: f64,
    pub lower: f64,
    pub upper: f64,
    pub cause: String,
    /// The number of the last stable state among the accepted ones, which is also that of its frame.
    pub frame: usize,
    pub force: f64,
    /// The undeformed position of the atom that the mode moves most.
    pub position: Option<[f64; 3]>,
    pub force_drop: Option<f64>,
    pub released_energy: Option<f64>,
    /// Those of the state at rest after it.
    pub dislocations: Vec<Core>,
}

/// A dislocation in the plane.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Core {
    pub position: [f64; 2],
    pub burgers: [f64; 3],
    pub width: f64,
    pub reaches_surface: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Critical {
    pub load: f64,
    pub bracket: [f64; 2],
    pub cause: String,
    #[serde(default)]
    pub evidence: Option<String>,
    #[serde(default)]
    pub kinks: Option<usize>,
    #[serde(default)]
    pub scatter: Option<f64>,
    #[serde(default)]
    pub rough_force: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Header<C> {
    lengths: [usize; 2],
    record: C,
    #[serde(default)]
    seconds: Option<f64>,
}

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    Damaged,
    Newer,
}

impl Checkpoint {
    /// With the seconds that this run has spent.
    pub fn encode(&self, spent: f64) -> serde_json::Result<Vec<u8>> {
        let header = Header {
            lengths: [self.displacement.len(), self.companion.len()],
            record: self,
            seconds: self.seconds.map(|before| before + spent),
        };
        let mut bytes =
            format!("{MAGIC}{FORMAT}\n{}\n", serde_json::to_string(&header)?).into_bytes();
        bytes.extend(
            self.displacement.iter().chain(&self.companion).flat_map(|value| value.to_le_bytes()),
        );
        bytes.extend(Sha256::digest(&bytes));
        Ok(bytes)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        let (body, digest) = bytes.split_last_chunk::<32>().ok_or(Unreadable::Damaged)?;
        if Sha256::digest(body)[..] != digest[..] {
            return Err(Unreadable::Damaged);
        }
        let [version, header, fields] =
            body.splitn(3, |&byte| byte == b'\n').collect::<Vec<_>>()[..]
        else {
            return Err(Unreadable::Damaged);
        };
        if !(1..=FORMAT).any(|format| version == format!("{MAGIC}{format}").as_bytes()) {
            return Err(Unreadable::Newer);
        }
        let Header::<Self> { lengths, record, seconds } =
            serde_json::from_slice(header).map_err(|_| Unreadable::Damaged)?;
        let values: Vec<f64> =
            fields.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        match values.split_at_checked(lengths[0]) {
            Some((displacement, companion))
                if companion.len() == lengths[1] && !record.path.is_empty() =>
            {
                Ok(Self {
                    displacement: displacement.into(),
                    companion: companion.into(),
                    seconds,
                    ..record
                })
            }
            _ => Err(Unreadable::Damaged),
        }
    }
}
