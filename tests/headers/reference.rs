//! Makes the manual's page on the C API from the text of the headers.

pub const PAGE: &str = "docs/c-api.md";

const OPENING: &str = "<!-- Generated from src/capi by `make headers`. Do not edit. -->

# C API reference

Every function and type of the C API, as its header describes it. They are in `<zym/zym.h>`, or `<zym.h>` for short,
apart from the last three sections. An extension includes `<zym/extension.h>` instead, which has all of `zym.h`.
";

/// From this heading on there are only other ways to call what has been declared.
const END: &str = "Other call shapes";

/// A declaration with the comment above it.
struct Entry<'a> {
    comment: Vec<&'a str>,
    code: Vec<&'a str>,
}

struct Section<'a> {
    title: &'a str,
    entries: Vec<Entry<'a>>,
}

/// Splits the comment that starts `lines` from the rest.
fn take_comment<'a, 'b>(lines: &'b [&'a str]) -> (Vec<&'a str>, &'b [&'a str]) {
    let comment: Vec<_> = lines
        .iter()
        .map_while(|line| line.strip_prefix("//"))
        .map(|line| line.strip_prefix(' ').unwrap_or(line))
        .collect();
    let rest = &lines[comment.len()..];
    (comment, rest)
}

impl<'a> Entry<'a> {
    /// The name that is declared first; `None` for includes and the like.
    fn name(&self) -> Option<&'a str> {
        let (first, last) = (*self.code.first()?, *self.code.last()?);
        let words =
            |text: &'a str| text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|w| !w.is_empty());
        if let Some(rest) = first.strip_prefix("#define ") {
            words(rest).next()
        } else if first.starts_with('#') {
            None
        } else if first.ends_with('{') {
            words(last).next()
        } else if first.starts_with("typedef") && first.contains("(*") {
            words(first.split_once("(*")?.1).next()
        } else {
            words(first.split('(').next()?).next_back()
        }
    }

    fn markdown(&self) -> Option<String> {
        let (name, code, comment) = (self.name()?, self.code.join("\n"), self.comment.join("\n"));
        let comment = if comment.is_empty() { comment } else { format!("\n{comment}\n") };
        Some(format!("\n### {name}\n\n```c\n{code}\n```\n{comment}"))
    }
}

/// The header's opening comment, and its declarations under their headings.
fn parse<'a>(header: &'a str, first_title: &'a str) -> (String, Vec<Section<'a>>) {
    let lines: Vec<_> = header.lines().collect();
    let mut paragraphs = lines.split(|line| line.is_empty()).skip(1).map(take_comment);
    let introduction = paragraphs.next().unwrap().0.join("\n");
    let mut sections = vec![Section { title: first_title, entries: Vec::new() }];
    for (comment, code) in paragraphs {
        match comment.first().and_then(|line| line.strip_prefix("---- ")?.strip_suffix(" ----")) {
            Some(END) => break,
            Some(title) => sections.push(Section { title, entries: Vec::new() }),
            None => sections.last_mut().unwrap().entries.push(Entry { comment, code: code.to_vec() }),
        }
    }
    (introduction, sections)
}

fn anchor(title: &str) -> String {
    title.to_lowercase().replace(['/', '.', ','], "").replace(' ', "-")
}

fn entries(section: &Section) -> String {
    section.entries.iter().filter_map(Entry::markdown).collect()
}

/// `others` are the smaller headers, each with its name. Each gets one section.
pub fn page(main: &str, others: &[(&str, String)]) -> String {
    let (conventions, sections) = parse(main, "Types and constants");
    let conventions = conventions.split_once("\n\n").unwrap().1;
    let mut parts = vec![("Conventions".to_owned(), format!("\n{conventions}\n"))];
    // Hosts look for functions more often than for types.
    parts
        .extend(sections[1..].iter().chain(&sections[..1]).map(|section| (section.title.to_owned(), entries(section))));
    for (name, header) in others {
        let (introduction, sections) = parse(header, "");
        parts.push((
            format!("zym/{name}.h"),
            format!("\n{introduction}\n{}", sections.iter().map(entries).collect::<String>()),
        ));
    }
    let contents: Vec<_> = parts.iter().map(|(title, _)| format!("[{title}](#{})", anchor(title))).collect();
    let body: String = parts.iter().map(|(title, text)| format!("\n## {title}\n{text}")).collect();
    format!("{OPENING}\n{}\n{body}", contents.join(" ·\n"))
}
