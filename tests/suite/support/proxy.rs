//! A relay on loopback in front of a test's database, which counts a client's requests and can cut one off.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use super::TestDb;

/// Where the connection breaks, by the number of a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    Never,
    /// The server never gets it.
    Before(usize),
    /// The server carries it out, and the client never hears.
    After(usize),
}

/// Serves one connection.
pub struct Proxy {
    pub url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Proxy {
    pub fn new(db: &TestDb, cut: Cut) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = db.url_through(listener.local_addr().unwrap().port());
        let (upstream, requests) = (db.address().to_owned(), Arc::default());
        let seen = Arc::clone(&requests);
        thread::spawn(move || relay(&listener.accept().unwrap().0, &TcpStream::connect(upstream).unwrap(), cut, &seen));
        // Requests can be told apart only in the clear.
        Self { url: url + db.pick("", "?sslmode=disable", ""), requests }
    }

    /// The requests since this was last called.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

/// Both drivers send a request in one piece and wait for its answer, so each read is a request.
fn relay(client: &TcpStream, server: &TcpStream, cut: Cut, seen: &Mutex<Vec<String>>) {
    let close = || [client, server].iter().for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    let is_last = AtomicBool::new(false);
    let pump = |mut from: &TcpStream, mut to: &TcpStream, passes: &mut dyn FnMut(&[u8]) -> bool| {
        let mut buffer = vec![0; 1 << 20];
        to.set_nodelay(true).ok();
        while let Ok(length @ 1..) = from.read(&mut buffer)
            && passes(&buffer[..length])
            && to.write_all(&buffer[..length]).is_ok()
        {}
        close();
    };
    thread::scope(|scope| {
        scope.spawn(|| pump(server, client, &mut |_| !is_last.load(Ordering::SeqCst)));
        let mut number = 0;
        pump(client, server, &mut |request| {
            number += 1;
            seen.lock().unwrap().push(String::from_utf8_lossy(request).into_owned());
            is_last.fetch_or(cut == Cut::After(number), Ordering::SeqCst);
            cut != Cut::Before(number)
        });
    });
}
