//! What a Markdown page holds that can be tested.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

pub struct Sample {
    pub line: usize,
    pub language: String,
    /// What follows the language on the opening fence.
    pub option: String,
    pub code: String,
    pub output: Option<String>,
}

#[derive(Default)]
pub struct Page {
    pub path: PathBuf,
    pub samples: Vec<Sample>,
    /// Each with its line.
    pub links: Vec<(usize, String)>,
    pub anchors: Vec<String>,
}

impl Page {
    pub fn read(path: &Path) -> Self {
        let source = fs::read_to_string(path).unwrap().replace("\r\n", "\n");
        let mut page = Page { path: path.to_owned(), ..Page::default() };
        let (mut fence, mut text) = (String::new(), String::new());
        for (event, range) in Parser::new_ext(&source, Options::ENABLE_TABLES).into_offset_iter() {
            let line = || source[..range.start].matches('\n').count() + 1;
            match event {
                Event::Start(Tag::CodeBlock(kind)) => {
                    fence = if let CodeBlockKind::Fenced(words) = kind { words.to_string() } else { String::new() };
                    text.clear();
                }
                Event::Start(Tag::Heading { .. }) => text.clear(),
                Event::Text(part) | Event::Code(part) => text += &part,
                Event::End(TagEnd::CodeBlock) => page.add_block(line(), &fence, text.clone()),
                Event::End(TagEnd::Heading(_)) => page.add_heading(&text),
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push((line(), dest_url.to_string()));
                }
                _ => {}
            }
        }
        page
    }

    pub fn blame(&self, line: usize, fault: &str) -> String {
        format!("{}:{line}: {fault}", self.path.display())
    }

    fn add_block(&mut self, line: usize, fence: &str, code: String) {
        let (language, option) = fence.split_once(' ').unwrap_or((fence, ""));
        if language != "output" {
            return self.samples.push(Sample {
                line,
                language: language.into(),
                option: option.into(),
                code,
                output: None,
            });
        }
        match self.samples.last_mut() {
            Some(Sample { output: output @ None, .. }) => *output = Some(code),
            _ => panic!("{}", self.blame(line, "an output block must follow a sample")),
        }
    }

    /// Makes its anchor as GitHub does.
    fn add_heading(&mut self, text: &str) {
        let is_kept = |character: char| character.is_alphanumeric() || "-_ ".contains(character);
        let plain = text.to_lowercase().replace(|character| !is_kept(character), "").replace(' ', "-");
        let mut candidates = [plain.clone()].into_iter().chain((1..).map(|repeat| format!("{plain}-{repeat}")));
        let anchor = candidates.find(|anchor| !self.anchors.contains(anchor)).unwrap();
        self.anchors.push(anchor);
    }
}
