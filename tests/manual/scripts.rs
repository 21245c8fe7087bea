//! Samples in Zym.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{BUILD, Outcome, Sample, run};

/// Returns what the sample printed, if it is one that runs.
pub fn check(sample: &Sample, folder: &Path) -> Outcome<Option<String>> {
    let module = sample.option.strip_prefix("file=");
    let name = module.unwrap_or("main.zym");
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, &sample.code).unwrap();

    let mut zym = Command::new(BUILD.join("zym"));
    // A sample that never ends is to fail, not to hang the tests.
    zym.current_dir(folder).args([name, "--fuel", "1000000000"]);
    match sample.option.as_str() {
        "" => run(&mut zym, 0).map(|(out, _)| Some(out)),
        "fails" => run(&mut zym, 1).map(|(out, errors)| Some(out + &errors)),
        option if option == "fragment" || module.is_some() => run(zym.arg("--check"), 0).map(|_| None),
        option => Err(format!("'{option}' is not a kind of sample")),
    }
}
