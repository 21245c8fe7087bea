//! `zym.toml`.

use std::fs;
use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

#[derive(Default, Clone)]
pub struct Project {
    /// The folder of its `zym.toml`; `None` if there is none.
    pub folder: Option<PathBuf>,
    pub entry: Option<PathBuf>,
    pub search: Vec<PathBuf>,
    pub declarations: Vec<PathBuf>,
}

impl Project {
    /// Reads the nearest `zym.toml` above `script`, which is absolute.
    pub fn around(script: &Path) -> Result<Self, String> {
        let Some(folder) = script.ancestors().skip(1).find(|folder| folder.join("zym.toml").is_file()) else {
            return Ok(Self::default());
        };
        let path = folder.join("zym.toml");
        let read = fs::read(&path).map_err(|error| error.to_string());
        let project = read.and_then(|content| {
            Self::parse(&String::from_utf8_lossy(&zym::front_end::transcode(content.into())), folder)
        });
        project.map_err(|fault| format!("Cannot use \"{}\": {fault}", path.display()))
    }

    fn parse(text: &str, folder: &Path) -> Result<Self, String> {
        let line = |offset: usize| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        let table = DeTable::parse(text).map_err(|error| {
            format!("line {}: {}", line(error.span().map_or(0, |span| span.start)), error.message())
        })?;
        let mut project = Project { folder: Some(folder.to_owned()), ..Self::default() };
        for (key, value) in table.get_ref() {
            let fault = |rule: &str| format!("line {}: '{}' {rule}", line(key.span().start), key.get_ref());
            let path = |value: &DeValue| value.as_str().map(|path| folder.join(path));
            let paths = || match value.get_ref() {
                DeValue::Array(items) => items.iter().map(|item| path(item.get_ref())).collect(),
                single => path(single).map(|path| vec![path]),
            };
            let listed = || paths().ok_or_else(|| fault("must be a path in quotes, or a list of such"));
            let named_files = match &**key.get_ref() {
                "entry" => std::slice::from_ref(
                    &*project.entry.insert(path(value.get_ref()).ok_or_else(|| fault("must be a path in quotes"))?),
                ),
                "declarations" => {
                    project.declarations = listed()?;
                    &project.declarations
                }
                "search" => {
                    project.search = listed()?;
                    &[]
                }
                _ => return Err(fault("is none of 'entry', 'search' and 'declarations'")),
            };
            if let Some(missing) = named_files.iter().find(|file| !file.is_file()) {
                return Err(fault(&format!("names \"{}\", which is not a file", missing.display())));
            }
        }
        Ok(project)
    }
}
