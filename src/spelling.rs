//! Suggests the name that a mistyped one was meant to be.

/// Longer names are not compared, since the work grows with the square of the length.
const LONGEST: usize = 64;

/// The end of a message, such as `; did you mean 'count'?`, or nothing if none of `known` is near `wrong`.
pub fn suggestion<'a>(wrong: &[u8], known: impl Iterator<Item = &'a [u8]>) -> String {
    if wrong.len() > LONGEST {
        return String::new();
    }
    let folded = |name: &[u8]| String::from_utf8_lossy(name).to_ascii_lowercase();
    let (target, allowed) = (folded(wrong), (wrong.len() + 1) / 3);
    known
        .filter(|&name| name != wrong && name.len().abs_diff(wrong.len()) <= allowed)
        .map(|name| (strsim::osa_distance(&target, &folded(name)), name))
        .min()
        .filter(|&(distance, _)| distance <= allowed)
        .map_or_else(String::new, |(_, name)| format!("; did you mean '{}'?", String::from_utf8_lossy(name)))
}
