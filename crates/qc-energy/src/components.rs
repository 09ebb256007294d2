/// Calls a method whose const parameter is the number of components.
macro_rules! by_components {
    ($count:expr, $receiver:ident . $method:ident($($argument:expr),*)) => {
        match $count {
            1 => $receiver.$method::<1>($($argument),*),
            2 => $receiver.$method::<2>($($argument),*),
            _ => $receiver.$method::<3>($($argument),*),
        }
    };
}
pub(crate) use by_components;
