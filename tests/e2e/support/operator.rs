//! An operator process.

use std::process::{Child, Command};

use tempfile::NamedTempFile;

use super::eventually;

pub struct Operator {
    process: Child,
    log: NamedTempFile,
}

impl Operator {
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        Self { process: command.stderr(log.reopen().unwrap()).spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// For one that listens on port 0 and logs text.
    pub fn url(&self) -> String {
        let find = || Some(self.log().split_once("listening address=")?.1.split_once('\n')?.0.to_owned());
        format!("http://{}", eventually(find, Option::is_some).unwrap())
    }

    pub fn get(&self, path: &str) -> String {
        fetch(&format!("{}{path}", self.url()))
    }

    /// The most memory that the process has taken.
    pub fn peak_mib(&self) -> u64 {
        peak_mib(self.process.id()).unwrap()
    }

    pub fn signal(&self, signal: &str) {
        Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", self.process.id())).status().unwrap();
    }

    /// Gives the exit code.
    pub fn stop(&mut self, signal: &str) -> Option<i32> {
        self.signal(signal);
        self.process.wait().unwrap().code()
    }
}

pub fn peak_mib(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? >> 10)
}

/// The body, whatever the status; nothing if there is no answer.
pub fn fetch(url: &str) -> String {
    let output = Command::new("curl").args(["--silent", "--noproxy", "*", "--max-time", "20", url]).output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

impl Drop for Operator {
    fn drop(&mut self) {
        drop(self.process.kill().and_then(|()| self.process.wait()));
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}
