ROLLCALL := $(or $(CARGO_TARGET_DIR),target)/debug/rollcall
SCRIPTS := .ci/run examples/demo tests/servers/serve tests/servers/lib.sh

.PHONY: build cargo crds demo lint test try

build: cargo
	cargo build --locked

## A first look with no cluster: the quickstart through plan and sync.
try: build
	@examples/demo files $(ROLLCALL)

## The quickstart through the operator, on a control plane of its own.
demo: build
	@examples/demo cluster $(ROLLCALL)

test: cargo
	tests/servers/serve install
	cargo test --locked

lint: cargo
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	bash -c '. tests/servers/lib.sh && "$$(python_tools .ci/requirements.txt)/shellcheck" $(SCRIPTS)'

## Writes crds/ from the Rust types.
crds: build
	$(ROLLCALL) crds > crds/rollcall.dev.yaml

cargo:
	@command -v cargo >/dev/null || { echo "Rust 1.95 or later is needed: see rustup.rs" >&2; exit 1; }
	@command -v cc >/dev/null || { echo "A C compiler is needed (Debian: build-essential)" >&2; exit 1; }
