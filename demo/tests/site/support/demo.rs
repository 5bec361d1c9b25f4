use std::process::Command;

use ureq::Body;
use ureq::http::{HeaderMap, Response};

use super::process::Process;
use super::{Database, http_client, wait_for};

/// The running demo, and what it printed.
pub struct Demo {
    pub database_label: String,
    pub address: String,
    pub member_password: String,
    pub admin_password: String,
    _process: Process,
}

impl Demo {
    pub fn command() -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_demo"));
        command.env_remove("PORT").env_remove("DATABASE_URL").env_remove("SEED_ROWS").env_remove("SCRATCH_URL");
        command
    }

    /// Without a rehearsal.
    pub fn start(database: &Database) -> Self {
        Self::start_seeded(database, 0)
    }

    /// Without a rehearsal. The generated publications have two authors each, and the ids from 1001.
    pub fn start_seeded(database: &Database, rows: u32) -> Self {
        Self::spawn(
            Self::command()
                .env("DATABASE_URL", &database.url)
                .env("SEED_ROWS", rows.to_string())
                .env("SCRATCH_URL", "none"),
        )
    }

    pub fn spawn(command: &mut Command) -> Self {
        let mut process = Process::spawn(command);
        Self {
            database_label: process.line_after("Database:"),
            address: process.line_after("Address:"),
            member_password: process.line_after("member"),
            admin_password: process.line_after("admin"),
            _process: process,
        }
    }

    pub fn get(&self, path: &str, cookie: &str) -> Page {
        Page::read(http_client().get(format!("{}{path}", self.address)).header("cookie", cookie).call().unwrap())
    }

    pub fn post(&self, path: &str, headers: &[(&str, &str)], form: &[(&str, &str)]) -> Page {
        let request = http_client().post(format!("{}{path}", self.address));
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        Page::read(request.send_form(form.iter().copied()).unwrap())
    }

    pub fn log_in(&self, name: &str, password: &str) -> Page {
        self.post("/login", &[], &[("name", name), ("password", password)])
    }

    pub fn log_in_member(&self) -> Page {
        self.log_in("member", &self.member_password)
    }

    pub fn log_in_admin(&self) -> Page {
        self.log_in("admin", &self.admin_password)
    }

    /// Logs in as the administrator, and gives the page that the update ends in.
    pub fn update(&self) -> Page {
        self.outcome(self.log_in_admin().assert_redirect("/update").cookie())
    }

    /// Presses the error page's button, and gives the page that the update ends in.
    pub fn try_again(&self, cookie: &str) -> Page {
        self.post("/update", &[("cookie", cookie)], &[]).assert_redirect("/update");
        self.outcome(cookie)
    }

    /// Loads the progress page for as long as it asks for that.
    pub fn outcome(&self, cookie: &str) -> Page {
        wait_for("the update's end", || {
            Some(self.get("/update", cookie)).filter(|page| page.header("refresh").is_none())
        })
    }

    /// Loads the progress page until it shows `text`.
    #[track_caller]
    pub fn progress_with(&self, text: &str, cookie: &str) -> Page {
        wait_for(text, || {
            let page = self.get("/update", cookie).assert_has("<h1>Updating the database</h1>");
            page.body.contains(text).then_some(page)
        })
    }
}

pub struct Page {
    status: u16,
    headers: HeaderMap,
    pub body: String,
}

impl Page {
    fn read(response: Response<Body>) -> Self {
        let (head, mut body) = response.into_parts();
        Self { status: head.status.as_u16(), headers: head.headers, body: body.read_to_string().unwrap() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// The cookie as a browser would send it back.
    #[track_caller]
    pub fn cookie(&self) -> &str {
        self.header("set-cookie").expect("no cookie was set").split(';').next().unwrap()
    }

    #[track_caller]
    pub fn assert_status(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub fn assert_redirect(self, path: &str) -> Self {
        assert_eq!(self.header("location"), Some(path), "{}", self.body);
        self.assert_status(303)
    }

    #[track_caller]
    pub fn assert_has(self, text: &str) -> Self {
        assert!(self.body.contains(text), "no {text:?} in {}", self.body);
        self
    }

    #[track_caller]
    pub fn assert_lacks(self, text: &str) -> Self {
        assert!(!self.body.contains(text), "{text:?} in {}", self.body);
        self
    }
}
