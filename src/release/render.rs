//! Releases as HTML and Markdown. Notes are plain text in both.

use super::{Release, Releases};
use crate::plan::DEFAULT_CHAIN;

impl Releases {
    /// A fragment for the about page, with everything escaped. Each release is:
    ///
    /// ```html
    /// <section class="release">
    /// <h3>2.1.0</h3>
    /// <time datetime="2026-01-31">2026-01-31</time>
    /// <ul class="release-types"><li class="bugfix">bugfix</li></ul>
    /// <p>One line<br>
    /// and another.</p>
    /// </section>
    /// ```
    pub fn to_html(&self) -> String {
        let mut html = String::new();
        for release in self {
            let (title, date) = (escape_html(&release.title()), escape_html(&release.date));
            html +=
                &format!("<section class=\"release\">\n<h3>{title}</h3>\n<time datetime=\"{date}\">{date}</time>\n");
            if !release.types.is_empty() {
                let items: String =
                    release.types.iter().map(|kind| format!("<li class=\"{kind}\">{kind}</li>")).collect();
                html += &format!("<ul class=\"release-types\">{items}</ul>\n");
            }
            for paragraph in release.paragraphs() {
                html += &format!("<p>{}</p>\n", escape_html(paragraph).replace('\n', "<br>\n"));
            }
            html += "</section>\n";
        }
        html
    }

    /// A second-level heading for each release, with everything escaped.
    ///
    /// It holds no dates, so it is the same for every database and can be committed.
    pub fn to_markdown(&self) -> String {
        let mut blocks = Vec::new();
        for release in self {
            blocks.push(format!("## {}\n", escape_markdown(&release.title(), false)));
            if !release.types.is_empty() {
                blocks.push(format!("*{}*\n", release.type_list(", ")));
            }
            for paragraph in release.paragraphs() {
                let lines: Vec<String> = paragraph.lines().map(|line| escape_markdown(line, true)).collect();
                blocks.push(lines.join("  \n") + "\n");
            }
        }
        blocks.join("\n")
    }
}

impl Release {
    pub(crate) fn title(&self) -> String {
        if self.chain == DEFAULT_CHAIN { self.version.clone() } else { format!("{} {}", self.chain, self.version) }
    }

    fn paragraphs(&self) -> impl Iterator<Item = &str> {
        self.notes.split("\n\n").map(|paragraph| paragraph.trim_matches('\n')).filter(|paragraph| !paragraph.is_empty())
    }
}

pub(crate) fn escape_html(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

fn escape_markdown(line: &str, starts_line: bool) -> String {
    let text = line.trim_start();
    // Leading spaces would make a code block.
    let mut out = "&nbsp;".repeat(line.chars().count() - text.chars().count());
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    for (at, character) in text.char_indices() {
        let starts_block = starts_line
            && match character {
                '-' | '+' | '=' | ':' => at == 0,
                '.' | ')' => at > 0 && at == digits && text[at + 1..].chars().next().is_none_or(char::is_whitespace),
                _ => false,
            };
        match character {
            '&' | '<' | '>' => out += &escape_html(&character.to_string()),
            _ if starts_block || "\\`*_[]#|~$".contains(character) => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    out
}
