use serde_json::json;

use super::console;
use crate::{ProblemFile, Result};

#[derive(clap::Args)]
pub struct Example {
    /// The example to print; without it they are listed
    name: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// A built-in file starts with a comment that describes it.
pub fn description(file: &ProblemFile) -> &str {
    file.text().lines().next().unwrap_or_default().trim_start_matches("# ")
}

impl Example {
    pub fn run(self) -> Result<()> {
        let entry = |name: &str, file: &ProblemFile| json!({ "name": name, "description": description(file), "text": file.text() });
        if let Some(name) = &self.name {
            let file = ProblemFile::example(name)?;
            return if self.json {
                console::print_json(&entry(name, &file))
            } else {
                console::print(file.text().trim_end())
            };
        }
        let files = ProblemFile::example_names().map(|name| Ok((name, ProblemFile::example(name)?)));
        let files: Vec<_> = files.collect::<Result<_>>()?;
        if self.json {
            let examples: Vec<_> = files.iter().map(|(name, file)| entry(name, file)).collect();
            return console::print_json(&json!({ "examples": examples }));
        }
        files.iter().try_for_each(|(name, file)| console::print(format_args!("{name:<17}{}", description(file))))
    }
}
