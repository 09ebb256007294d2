const SYMBOLS: &str = "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu \
    Zn Ga Ge As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm \
    Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np \
    Pu Am Cm Bk Cf Es Fm Md No Lr";
const SUPERHEAVY: &str = "Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og";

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
