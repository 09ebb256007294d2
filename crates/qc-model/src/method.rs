use std::fmt;

macro_rules! methods {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// A built-in coupling method. It prints and parses as its name, in any case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$doc])* $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name on the command line and in files.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

methods! {
    /// The exact model.
    Atomistic = "atomistic",
    /// The continuum model.
    CauchyBorn = "cauchy-born",
    /// The energy-based coupling.
    Qce = "qce",
    /// The quasi-nonlocal coupling.
    Qnl = "qnl",
    /// The force-based coupling, solved by Newton–GMRES.
    Qcf = "qcf",
    /// The force-based coupling, solved by the ghost-force iteration with QCE.
    QceQcf = "qce-qcf",
    /// The force-based coupling, solved by the ghost-force iteration with QNL.
    QnlQcf = "qnl-qcf",
    /// Shapeev's consistent coupling, for pair potentials in two dimensions.
    Shapeev = "shapeev",
    /// The blended energy-based coupling.
    Bqce = "bqce",
    /// The blended force-based coupling, solved by Newton–GMRES.
    Bqcf = "bqcf",
    /// The blended ghost-force correction.
    Bgfc = "bgfc",
    /// Geometry reconstruction, for nearest neighbours in two dimensions.
    Grac = "grac",
    /// The quasi-nonlocal coupling for a pair potential of any range.
    Gqnl = "gqnl",
    /// Cluster summation, with clusters of one lattice spacing in radius.
    Cqc = "cqc",
    /// Central summation.
    Central = "central",
}

impl Method {
    /// Whether it uses a blending function.
    pub fn is_blended(self) -> bool {
        matches!(self, Self::Bqce | Self::Bqcf | Self::Bgfc)
    }

    /// Whether it refuses a many-body potential.
    pub fn needs_pair_potential(self) -> bool {
        matches!(self, Self::Qnl | Self::QnlQcf | Self::Shapeev | Self::Gqnl)
    }

    /// Whether it needs every site to be a node.
    pub(crate) fn needs_full_mesh(self) -> bool {
        matches!(self, Self::Qnl | Self::QnlQcf | Self::Gqnl)
    }

    /// Whether it has both an atomistic region and a continuum.
    pub fn is_coupled(self) -> bool {
        !matches!(self, Self::Atomistic | Self::CauchyBorn)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
