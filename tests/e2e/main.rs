//! Runs the built binary as a user would, against a real SCIM server and a real API server.
//! One test binary, so that the servers start once and the linker runs once.

mod commands;
mod connections;
mod cycles;
mod expressions;
mod faults;
mod import;
mod mappings;
mod matching;
mod operator;
mod removals;
mod support;
