//! A small HTTP server that can misbehave in any way a test likes.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use socket2::SockRef;

use super::{Json, json};

#[derive(Clone, Debug)]
pub struct Call {
    pub method: String,
    /// With the query, as sent.
    pub path: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

#[derive(Clone, Debug)]
pub struct Answer {
    /// 0 closes the connection without a word.
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Clean,
    /// The connection is reset halfway through the reply.
    Reset,
    /// The body comes again and again.
    Never,
    /// The last byte is withheld until the client hangs up.
    Stalled,
}

impl Call {
    pub fn new(method: &str, path: &str, body: &Json) -> Self {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        Self { method: method.into(), path: path.into(), headers: Vec::new(), body }
    }

    pub fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap_or_default()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value)
    }

    pub fn query(&self, name: &str) -> Option<String> {
        let mut pairs = url::form_urlencoded::parse(self.path.split_once('?')?.1.as_bytes());
        pairs.find(|(own, _)| own == name).map(|(_, value)| value.into_owned())
    }

    pub fn operations(&self) -> Vec<Json> {
        self.json()["Operations"].as_array().cloned().unwrap_or_default()
    }

    pub fn with_body(&self, body: &Json) -> Self {
        Self::new(&self.method, &self.path, body)
    }

    pub fn is_update(&self) -> bool {
        ["PATCH", "PUT"].contains(&self.method.as_str())
    }

    pub fn is_write(&self) -> bool {
        self.method != "GET"
    }
}

impl Answer {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, headers: Vec::new(), body: body.to_string(), ending: Ending::Clean }
    }

    pub fn ending(self, ending: Ending) -> Self {
        Self { ending, ..self }
    }

    pub fn error(status: u16, detail: &str) -> Self {
        Self::new(status, json!({"status": status.to_string(), "detail": detail}))
    }

    pub fn lost() -> Self {
        Self::new(0, "")
    }

    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap_or_default()
    }
}

pub struct Server {
    pub origin: String,
}

impl Server {
    pub fn start(handle: impl Fn(Call) -> Answer + Send + Sync + 'static) -> Self {
        Self::with_tls(None, handle)
    }

    pub fn with_tls(
        tls: Option<rustls::ServerConfig>,
        handle: impl Fn(Call) -> Answer + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let origin = format!("{}://{}", if tls.is_some() { "https" } else { "http" }, listener.local_addr().unwrap());
        let (handle, tls) = (Arc::new(handle), tls.map(Arc::new));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (handle, tls) = (handle.clone(), tls.clone());
                std::thread::spawn(move || {
                    let (mut own, socket) = (&stream, SockRef::from(&stream));
                    let ending = match tls {
                        Some(tls) => exchange(
                            rustls::Stream::new(&mut rustls::ServerConnection::new(tls).unwrap(), &mut own),
                            &*handle,
                        ),
                        None => exchange(own, &*handle),
                    };
                    socket.set_linger((ending == Some(Ending::Reset)).then_some(Duration::ZERO))
                });
            }
        });
        Self { origin }
    }
}

fn exchange(mut stream: impl Read + Write, handle: &dyn Fn(Call) -> Answer) -> Option<Ending> {
    let Answer { status, headers, body, ending } =
        Some(handle(read_call(&mut stream)?)).filter(|own| own.status != 0)?;
    let mut headers: String = headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    if ending != Ending::Never {
        headers += &format!("Content-Length: {}\r\n", body.len());
    }
    let reply = format!("HTTP/1.1 {status} \r\n{headers}Connection: close\r\n\r\n{body}").into_bytes();
    if ending == Ending::Stalled {
        stream.write_all(&reply[..reply.len() - 1]).ok()?;
        return stream.read(&mut [0]).ok().map(|_| ending);
    }
    stream.write_all(&reply[..reply.len() / if ending == Ending::Reset { 2 } else { 1 }]).ok()?;
    while ending == Ending::Never && stream.write_all(body.as_bytes()).is_ok() {}
    stream.flush().ok().map(|()| ending)
}

fn read_call(stream: &mut impl Read) -> Option<Call> {
    let (mut bytes, mut chunk) = (Vec::new(), [0; 16384]);
    loop {
        let count = stream.read(&mut chunk).ok().filter(|count| *count > 0)?;
        bytes.extend_from_slice(&chunk[..count]);
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut request = httparse::Request::new(&mut headers);
        let httparse::Status::Complete(start) = request.parse(&bytes).ok()? else { continue };
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let headers = request.headers.iter().map(|header| (header.name.to_owned(), text(header.value))).collect();
        let call =
            Call { method: request.method?.into(), path: request.path?.into(), headers, body: text(&bytes[start..]) };
        if bytes.len() - start >= call.header("content-length").parse().unwrap_or(0) {
            return Some(call);
        }
    }
}
