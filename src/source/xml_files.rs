//! Steps from XML files: a folder's schema files, and Joomla's manifests.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use roxmltree::Node as Element;

use super::draft::Draft;
use super::folder::Folder;
use super::listing::{Listing, read_file};
use super::xml::{self, XmlSchema, content, descend};
use super::{Body, Code, Sources};
use crate::plan::{Node, Step, StepKind};
use crate::sql::Text;
use crate::{Engine, Error, Result};

impl Draft {
    /// Makes a task of each schema file that names this engine. Each file comes with its name, place and bytes.
    pub(super) fn add_xml(
        &mut self,
        files: Vec<(&str, String, std::borrow::Cow<'static, [u8]>)>,
        engine: Engine,
    ) -> Result<()> {
        let (mut first, mut is_served) = (None, false);
        for (name, place, bytes) in files {
            let text = xml::decode(&place, bytes)?;
            let Some(schema) = XmlSchema::parse(&place, text.as_str())? else { continue };
            first.get_or_insert_with(|| place.clone());
            if schema.engines.contains(&engine) {
                let (step, schema) = (Step::new(StepKind::Task, &self.chain.name, name, name), Arc::new(schema));
                self.xml.push(Arc::clone(&schema));
                self.add(
                    None,
                    Node { checksum: text.checksum(), ..Node::new(step, place, Body::new(Code::Xml(schema))) },
                    true,
                )?;
                is_served = true;
            }
        }
        first.filter(|_| !is_served).map_or(Ok(()), |place| Err(xml::no_driver(engine).at(place)))
    }

    /// Adds what a file that was given in place of a folder stands for.
    pub(super) fn add_manifest(&mut self, path: &Path, sources: &Sources, engine: Engine) -> Result<()> {
        let (place, bytes) = (path.display().to_string(), read_file(path, sources.max_file_size)?);
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml")) {
            return Err(Error::in_source("this is a file, but no XML manifest or schema")
                .at(place)
                .remedy("name the folder that holds the updates"));
        }
        let text = xml::decode(&place, bytes.clone().into())?;
        let document = xml::document(&place, text.as_str())?;
        let root = document.root_element();
        if root.has_tag_name("schema") {
            return self
                .add_xml(vec![(&path.file_stem().unwrap_or_default().to_string_lossy(), place, bytes.into())], engine);
        }
        let base = base(path, root);
        let listed = |elements: &[&str], attribute: &str| {
            let mut paths: Vec<PathBuf> = Vec::new();
            for element in descend(root, elements)
                .into_iter()
                .filter(|element| element.attribute(attribute).and_then(Engine::from_word) == Some(engine))
            {
                // One file may be listed under several of an engine's driver names.
                let path = base.join(content(element).trim().trim_start_matches('/'));
                paths.extend((!paths.contains(&path)).then_some(path));
            }
            paths
        };
        let (install, updates) =
            (listed(&["install", "sql", "file"], "driver"), listed(&["update", "schemas", "schemapath"], "type"));
        if install.is_empty() && updates.is_empty() {
            return Err(Error::in_source(format!("this file is no Joomla manifest that names SQL for {engine}"))
                .at(place)
                .remedy("list the files under <install><sql> and <update><schemas>, or name a folder instead"));
        }
        self.chain.newest_only = true;
        // Joomla takes the first folder that suits the engine.
        if let Some(folder) = updates.first() {
            Folder::new(&Listing::on_disk(folder)?, sources)?.add_to(self, engine)?;
        }
        self.add_scripts(StepKind::Install, &install, sources)?;
        self.add_scripts(StepKind::Uninstall, &listed(&["uninstall", "sql", "file"], "driver"), sources)
    }

    /// One step of all the files, in their order.
    fn add_scripts(&mut self, kind: StepKind, paths: &[PathBuf], sources: &Sources) -> Result<()> {
        let mut whole: Option<Node<Body>> = None;
        for path in paths {
            let text = Text::decode(read_file(path, sources.max_file_size)?.into());
            let node = self.sql_node(
                Step::new(kind, &self.chain.name, kind.word(), kind.word()),
                path.display().to_string(),
                text,
                Some(&sources.placeholders),
            )?;
            match &mut whole {
                Some(whole) => whole.body.append(node.body),
                None => whole = Some(node),
            }
        }
        whole.map_or(Ok(()), |node| self.add(None, node, true))
    }
}

/// In a package, a component's paths start at its administration folder. Once installed, they start beside the manifest.
fn base(manifest: &Path, root: Element<'_, '_>) -> PathBuf {
    let beside = manifest.parent().unwrap_or(Path::new(""));
    let files = descend(
        root,
        if root.attribute("type") == Some("component") { &["administration", "files"] } else { &["files"] },
    );
    let folder = files.iter().find_map(|files| files.attribute("folder")).map(|folder| beside.join(folder));
    folder.filter(|folder| folder.is_dir()).unwrap_or_else(|| beside.to_owned())
}

#[cfg(all(test, feature = "_sqlite"))]
mod tests {
    use crate::Updater;

    /// Installs from a manifest that lists a file with a table, and then one with `second`.
    fn install(second: &str, connection: &mut rusqlite::Connection) -> crate::Result<crate::Report> {
        let folder = tempfile::tempdir().unwrap();
        let files = r#"<file driver="sqlite">a.sql</file><file driver="sqlite">b.sql</file>"#;
        for (name, text) in [
            ("manifest.xml", &*format!("<extension><install><sql>{files}</sql></install></extension>")),
            ("a.sql", "CREATE TABLE a (x TEXT);"),
            ("b.sql", second),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Updater::new().dir(folder.path().join("manifest.xml")).placeholder("other", "1").ensure_current(connection)
    }

    #[test]
    fn a_fault_in_a_later_install_file_stops_the_install() {
        let mut connection = rusqlite::Connection::open_in_memory().unwrap();
        let error = install("INSERT INTO a VALUES ('${forgotten}');", &mut connection).unwrap_err();
        assert!(error.place().is_some_and(|place| place.ends_with("b.sql:1")), "{error}");
        assert!(connection.prepare("SELECT x FROM a").is_err());
    }

    #[test]
    fn a_later_install_file_may_ask_for_no_transaction() {
        let mut connection = rusqlite::Connection::open_in_memory().unwrap();
        let second = "-- schema-chain: no-transaction\nINSERT INTO a VALUES ('kept'); INSERT INTO absent VALUES (1);";
        install(second, &mut connection).unwrap_err();
        assert_eq!(connection.query_row("SELECT x FROM a", [], |row| row.get::<_, String>(0)).unwrap(), "kept");
    }
}
