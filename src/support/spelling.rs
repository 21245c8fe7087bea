//! Suggests the name that a mistyped one was meant to be.

/// Longer names are not compared, since the work grows with the square of the length.
pub const LONGEST: usize = 64;

/// The end of a message, such as `; did you mean 'count'?`, or nothing if none of `known` is near `wrong`.
pub fn suggestion<'a>(wrong: &[u8], known: impl Iterator<Item = &'a [u8]>) -> String {
    if wrong.len() > LONGEST {
        return String::new();
    }
    let (wrong, allowed) = (String::from_utf8_lossy(wrong), (wrong.len() + 1) / 3);
    let folded = wrong.to_ascii_lowercase();
    known
        .filter(|name| name.len().abs_diff(wrong.len()) <= allowed)
        .map(String::from_utf8_lossy)
        .filter(|name| *name != wrong)
        .map(|name| (strsim::osa_distance(&folded, &name.to_ascii_lowercase()), name))
        .filter(|&(distance, _)| distance <= allowed)
        // Letter case only decides a tie.
        .map(|(distance, name)| (distance, strsim::osa_distance(&wrong, &name), name))
        .min()
        .map_or_else(String::new, |(.., name)| format!("; did you mean '{name}'?"))
}
