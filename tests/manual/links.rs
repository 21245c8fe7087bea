//! Links within the project.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::Page;

pub fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}

pub fn check(pages: &[Page]) -> Vec<String> {
    let mut anchors: HashMap<PathBuf, Vec<String>> = HashMap::new();
    let mut faults = Vec::new();
    for page in pages {
        for (line, link) in page.links.iter().filter(|(_, link)| !link.contains(':')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            if !target.exists() {
                faults.push(page.blame(*line, &format!("{link}: there is no such file")));
            } else if !anchor.is_empty() && is_page(&target) {
                let known = anchors.entry(target).or_insert_with_key(|target| Page::read(target).anchors);
                if !known.iter().any(|known| known == anchor) {
                    faults.push(page.blame(*line, &format!("{link}: there is no such heading")));
                }
            }
        }
    }
    faults
}
