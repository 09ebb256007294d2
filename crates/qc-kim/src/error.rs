use std::fmt;

/// Why a model could not be opened or used.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum KimError {
    /// The library is missing or too old, with what the system said.
    #[error(
        "OpenKIM models need the KIM API's library, version 2.2 or later ({0}). On Debian or Ubuntu, install it with \
         `apt install libkim-api-dev openkim-models`, or elsewhere with `conda install -c conda-forge kim-api \
         openkim-models`. If it is in an unusual place, set KIM_API_LIBRARY to its file"
    )]
    NoLibrary(String),
    /// No portable model of this name is installed.
    #[error("{name:?} is no installed portable model of OpenKIM; {}", advice(similar))]
    NoModel {
        /// The name that was asked for.
        name: String,
        /// Some installed models whose names hold it, or its code.
        similar: Vec<String>,
    },
    /// The model does not know an element.
    #[error("the model has no element {wanted:?}; it has {}", present.join(", "))]
    UnknownElement {
        /// The name that was asked for.
        wanted: String,
        /// Those that it has.
        present: Vec<String>,
    },
    /// It has several elements, and none was chosen.
    #[error("choose among the model's elements: {}", .0.join(", "))]
    SeveralElements(Vec<String>),
    /// It does not offer what a site potential needs, or asks for more.
    #[error("the model {0}")]
    Unsuitable(&'static str),
    /// A call failed, with the first message of the library's log.
    #[error("the OpenKIM model failed: {0}")]
    Failed(String),
}

fn advice(similar: &[String]) -> String {
    match similar {
        [] => {
            "`kim-api-collections-management list` shows those that are, and its `install` adds one"
                .into()
        }
        _ => format!("these are: {}", similar.join(", ")),
    }
}

/// The message, since this is what a `main` that returns the error prints.
impl fmt::Debug for KimError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
