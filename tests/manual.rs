//! Compiles and runs every Rust sample of the README and the manual, as doc tests.

macro_rules! pages {
    ($($module:ident = $path:literal,)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!($path)]
        mod $module {}
    )*};
}

pages! {
    readme = "../README.md",
    tutorials = "../docs/tutorials.md",
    extending = "../docs/extending.md",
    defects = "../docs/defects.md",
    histories = "../docs/histories.md",
    solvers = "../docs/solvers.md",
    formats = "../docs/formats.md",
}
