//! Shared with the `qc` program. Not part of the public API.

/// Text that XML and HTML will show as it is, between tags or in an attribute.
pub fn escape_markup(text: &str) -> String {
    let is_illegal =
        |c: char| (c.is_control() && c != '\n' && c != '\t') || c == '\u{fffe}' || c == '\u{ffff}';
    let text = text.replace(is_illegal, " ").replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
