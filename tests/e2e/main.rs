//! Runs the built binary as a user would, against a real SCIM server and a real API server.
//! One test binary, so that the servers start once and the linker runs once.

mod chart;
mod commands;
mod connections;
mod cycles;
mod directories;
mod docs;
mod drift;
mod explain;
mod exports;
mod expressions;
mod faults;
mod groups;
mod histories;
mod hostile;
mod import;
mod interop;
mod invariants;
mod log;
mod mappings;
mod matching;
mod members;
mod monitoring;
mod operator;
mod profiles;
mod quirks;
mod references;
mod remote;
mod removals;
mod replicas;
mod scope;
mod state;
mod support;
mod targets;
mod tenants;
mod trust;
