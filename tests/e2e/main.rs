//! Runs the built binary as a user would, against a real SCIM server and a real API server.
//! One test binary, so that the servers start once and the linker runs once.

mod commands;
mod connections;
mod cycles;
mod drift;
mod expressions;
mod faults;
mod groups;
mod import;
mod mappings;
mod matching;
mod model;
mod operator;
mod profiles;
mod quirks;
mod references;
mod removals;
mod scope;
mod support;
