//! The names under which packed values know modules: paths that do not depend on where a program is installed.

use super::format::home;
use crate::engine::Host;
use crate::syntax::path::normalize;
use crate::vm::{ModulePlace, Vm};

/// The name of a module, with the [`home`] that says what it is relative to.
pub type ModuleName = (u8, Vec<u8>);

fn parts(path: &[u8]) -> Vec<&[u8]> {
    if path.is_empty() { Vec::new() } else { path.strip_suffix(b"/").unwrap_or(path).split(|&it| it == b'/').collect() }
}

fn is_absolute(parts: &[&[u8]]) -> bool {
    parts.first().is_some_and(|first| first.is_empty() || first.ends_with(b":"))
}

/// The way from `folder` to `path`, unless it would have to know the current folder.
fn relative(folder: &[u8], path: &[u8]) -> Option<Vec<u8>> {
    let (folder, path) = (normalize(folder), normalize(path));
    let (folder, path) = (parts(&folder), parts(&path));
    let shared = folder.iter().zip(&path).take_while(|(one, other)| one == other).count();
    let can_be_told = is_absolute(&folder) == is_absolute(&path) && !folder[shared..].contains(&&b".."[..]);
    let upward = folder[shared..].iter().map(|_| &b".."[..]);
    can_be_told.then(|| upward.chain(path[shared..].iter().copied()).collect::<Vec<_>>().join(&b'/'))
}

/// The names that a module may have been packed under. The first is the one that it gets now.
pub fn names_of(vm: &Vm, place: ModulePlace) -> Vec<ModuleName> {
    let path = place.path.bytes();
    let from_entry = place.entry.and_then(|entry| relative(&[entry.bytes(), b"/.."].concat(), path));
    let leads_out = |name: &Vec<u8>| name.starts_with(b"../");
    let searched = Host::of(vm).search_path.iter().filter_map(|folder| relative(folder, path));
    let mut names: Vec<_> = from_entry.into_iter().chain(searched.filter(|name| !leads_out(name))).collect();
    // The nearest folder is the one that is likeliest to move with the module.
    names.sort_by_key(|name| (leads_out(name), name.len()));
    let unplaced = place.entry.is_none() || names.is_empty();
    let names = names.into_iter().map(|name| (home::MODULE, name));
    names.chain(unplaced.then(|| (home::UNPLACED_MODULE, normalize(path)))).collect()
}

/// Whether two names can be those of one module. A path that is not placed starts with folders that say nothing.
pub fn may_be_same(one: &ModuleName, other: &ModuleName) -> bool {
    let ends_with = |(kind, long): &ModuleName, (_, short): &ModuleName| {
        *kind == home::UNPLACED_MODULE && parts(long).ends_with(&parts(short))
    };
    one.1 == other.1 || ends_with(one, other) || ends_with(other, one)
}

#[cfg(test)]
mod tests {
    use super::relative;

    #[test]
    fn paths_are_made_relative() {
        let way = |folder: &str, path: &str| relative(folder.as_bytes(), path.as_bytes()).map(String::from_utf8);
        for (folder, path, expected) in [
            ("", "lib/a.zym", Some("lib/a.zym")),
            ("game/main.zym/..", "game/lib/a.zym", Some("lib/a.zym")),
            ("/opt/game", "/opt/shared/a.zym", Some("../shared/a.zym")),
            ("/", "/a.zym", Some("a.zym")),
            ("../game", "../game/a.zym", Some("a.zym")),
            ("../game", "a.zym", None),
            ("game", "/opt/a.zym", None),
        ] {
            assert_eq!(way(folder, path), expected.map(|text| Ok(text.to_owned())), "{folder} to {path}");
        }
    }
}
