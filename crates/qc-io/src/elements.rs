use crate::FileFault;

const SYMBOLS: &str = "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu \
    Zn Ga Ge As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm \
    Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np \
    Pu Am Cm Bk Cf Es Fm Md No Lr";
const SUPERHEAVY: &str = "Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og";

/// The standard atomic weights of the first list, or the mass of a long-lived isotope.
const MASSES: &str = "1.008 4.0026 6.94 9.0122 10.81 12.011 14.007 15.999 18.998 20.18 22.99 24.305 \
    26.982 28.085 30.974 32.06 35.45 39.948 39.098 40.078 44.956 47.867 50.941 51.996 54.938 55.845 \
    58.933 58.693 63.546 65.38 69.723 72.63 74.922 78.971 79.904 83.798 85.468 87.62 88.906 91.224 \
    92.906 95.95 97.907 101.07 102.91 106.42 107.87 112.41 114.82 118.71 121.76 127.6 126.9 131.29 \
    132.91 137.33 138.91 140.12 140.91 144.24 144.91 150.36 151.96 157.25 158.93 162.5 164.93 167.26 \
    168.93 173.05 174.97 178.49 180.95 183.84 186.21 190.23 192.22 195.08 196.97 200.59 204.38 207.2 \
    208.98 208.98 209.99 222.02 223.02 226.03 227.03 232.04 231.04 238.03 237.05 244.06 243.06 247.07 \
    247.07 251.08 252.08 257.1 258.1 259.1 262.11";

/// What a species is called, and what files say of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constituent {
    /// Its name, which is most often a chemical symbol.
    pub symbol: String,
    /// Its mass in atomic mass units.
    pub mass: f64,
    /// The structure that its file names for it, in lower case. It may be wrong.
    pub structure: Option<String>,
}

impl Constituent {
    /// One with the standard mass of the element that its name begins with, as `Si(B)` does, or else with mass 1.
    pub fn named(symbol: &str) -> Self {
        let letters =
            symbol.split(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or("");
        let known = SYMBOLS
            .split(' ')
            .zip(MASSES.split(' '))
            .find(|(known, _)| known.eq_ignore_ascii_case(letters));
        let mass = known.and_then(|(_, mass)| mass.parse().ok()).unwrap_or(1.0);
        Self { symbol: symbol.into(), mass, structure: None }
    }
}

/// The place of a name among others. It may be in any case, unless that leaves a doubt.
pub(crate) fn find<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    wanted: &str,
) -> Result<usize, FileFault> {
    let place = |matches: fn(&str, &str) -> bool| {
        names.clone().position(|name| matches(name, wanted.trim()))
    };
    let unknown = || FileFault::UnknownElement {
        wanted: wanted.into(),
        present: names.clone().map(Into::into).collect(),
    };
    place(str::eq).or_else(|| place(str::eq_ignore_ascii_case)).ok_or_else(unknown)
}

/// The chemical symbol of an atomic number, or `X` if there is none.
pub(crate) fn symbol(atomic_number: f64) -> &'static str {
    let index = (atomic_number as usize).checked_sub(1);
    index.and_then(|index| SYMBOLS.split(' ').nth(index)).unwrap_or("X")
}

/// Whether `name` is a chemical symbol, or the `X` that stands for none, in any case.
pub(crate) fn is_symbol(name: &str) -> bool {
    let mut symbols = SYMBOLS.split(' ').chain(SUPERHEAVY.split(' ')).chain(["X"]);
    symbols.any(|symbol| symbol.eq_ignore_ascii_case(name))
}
