use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::process::Process;
use super::{http_client, wait_for};

/// The key under which WebDriver returns an element.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

/// Headless Chromium, driven through the `chromedriver` on PATH.
pub struct Browser {
    session: String,
    _driver: Process,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let profile = tempfile::tempdir().unwrap();
        let mut driver = Process::spawn(Command::new("chromedriver").arg("--port=0").env("TMPDIR", profile.path()));
        let port = driver.line_after("ChromeDriver was started successfully on port");
        let address = format!("http://127.0.0.1:{}", port.trim_end_matches('.'));

        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--no-first-run",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--hide-scrollbars",
            "--window-size=880,1000",
        ];
        // Chromium's sandbox does not start under root.
        if profile.path().metadata().unwrap().uid() == 0 {
            args.push("--no-sandbox");
        }
        // No page may need JavaScript. The driver's own scripts still run.
        let prefs = json!({ "profile.managed_default_content_settings.javascript": 2 });
        let wanted =
            json!({ "goog:chromeOptions": { "args": args, "prefs": prefs }, "timeouts": { "implicit": 30_000 } });
        let session = send(&format!("{address}/session"), Some(json!({ "capabilities": { "alwaysMatch": wanted } })));
        let session = format!("{address}/session/{}", session["sessionId"].as_str().unwrap());
        Self { session, _driver: driver, _profile: profile }
    }

    pub fn open(&self, url: &str) {
        self.post("url", json!({ "url": url }));
    }

    pub fn reload(&self) {
        self.post("refresh", json!({}));
    }

    /// Closes the tab, and goes on in an empty one.
    pub fn close_tab(&self) {
        let tab = self.post("window/new", json!({ "type": "tab" }));
        http_client().delete(format!("{}/window", self.session)).call().unwrap();
        self.post("window", json!({ "handle": tab["handle"] }));
    }

    pub fn fill(&self, selector: &str, text: &str) {
        self.post(&format!("{}/value", self.element("css selector", selector)), json!({ "text": text }));
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element("css selector", selector)), json!({}));
    }

    /// Fails unless a page with this heading appears.
    pub fn wait_for_heading(&self, heading: &str) {
        self.wait_for_texts("h1", &[heading]);
    }

    /// Waits until the first elements that match have these texts.
    pub fn wait_for_texts(&self, selector: &str, expected: &[&str]) {
        let script = json!({ "script": format!("return {}", texts_of(selector)), "args": [] });
        wait_for(&format!("{expected:?} in {selector}"), || {
            // A command can fail when the page replaces itself at that moment.
            let texts = try_send(&format!("{}/execute/sync", self.session), Some(script.clone())).ok()?;
            (texts.as_array()?.get(..expected.len())? == expected).then_some(())
        });
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    pub fn texts(&self, selector: &str) -> Vec<String> {
        let texts = self.evaluate(&texts_of(selector));
        serde_json::from_value(texts).unwrap()
    }

    pub fn status(&self) -> Value {
        self.evaluate("performance.getEntriesByType('navigation')[0].responseStatus")
    }

    /// Writes `target/tmp/screenshots/NAME.png`.
    pub fn screenshot(&self, name: &str) {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("screenshots");
        fs::create_dir_all(&folder).unwrap();
        let png = wait_for("a screenshot", || try_send(&format!("{}/screenshot", self.session), None).ok());
        fs::write(folder.join(format!("{name}.png")), BASE64_STANDARD.decode(png.as_str().unwrap()).unwrap()).unwrap();
    }

    fn element(&self, using: &str, value: &str) -> String {
        let found = self.post("element", json!({ "using": using, "value": value }));
        format!("element/{}", found[ELEMENT].as_str().unwrap())
    }

    fn post(&self, command: &str, body: Value) -> Value {
        send(&format!("{}/{command}", self.session), Some(body))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Killing the driver alone would leave Chromium running.
        let _ = http_client().delete(&self.session).call();
    }
}

fn texts_of(selector: &str) -> String {
    format!("[...document.querySelectorAll({selector:?})].map(e => e.innerText)")
}

fn send(url: &str, body: Option<Value>) -> Value {
    try_send(url, body).unwrap_or_else(|message| panic!("{url}: {message}"))
}

fn try_send(url: &str, body: Option<Value>) -> Result<Value, String> {
    let response = match body {
        Some(body) => http_client().post(url).content_type("application/json").send(body.to_string()),
        None => http_client().get(url).call(),
    };
    let mut response = response.unwrap();
    let mut answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
    if response.status().is_success() {
        Ok(answer["value"].take())
    } else {
        Err(answer["value"]["message"].to_string())
    }
}
