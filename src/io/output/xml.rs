//! What the two XML formats, VTU and SVG, have in common.

/// Whether `character` can be part of a one-line name in XML.
pub(crate) fn is_representable(character: char) -> bool {
    !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}')
}

/// `text` for use as content or as a double-quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    // XML allows `>` in an attribute, but VTK takes the first one for the start of an array's data.
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
