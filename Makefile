ROLLCALL := $(or $(CARGO_TARGET_DIR),target)/debug/rollcall
INSTALL_ROOT := $(or $(CARGO_INSTALL_ROOT),$(CARGO_HOME),$(HOME)/.cargo)

.PHONY: bench build cargo check crds demo install interop lint soak test try

build: cargo
	cargo build --locked

## A first look with no cluster: the quickstart through plan and sync.
try: build
	@examples/demo files $(ROLLCALL)

## The quickstart through the operator, on a control plane of its own.
demo: build
	@examples/demo cluster $(ROLLCALL)

## Installs rollcall, and the name under which kubectl finds it.
install: cargo
	cargo install --locked --path . --root "$(INSTALL_ROOT)"
	ln -sf rollcall "$(INSTALL_ROOT)/bin/kubectl-rollcall"

## What to run before each commit. It needs no root, no network and no servers.
check: cargo
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo test --locked --bins

test: cargo
	tests/run

## The part of `make test` that runs against Keycloak, django-scim2, SCIMMY and 389 Directory Server.
interop: cargo
	tests/servers/serve install
	cargo test --locked --test e2e interop::

## The long form of the random tests: the parsers' fuzz tests, a thousand histories of each kind in process, then forty
## seeds of each test that kills real processes.
soak: cargo
	tests/servers/serve install
	ROLLCALL_SEEDS=1..2001 cargo test --locked --bins fuzz
	ROLLCALL_SEEDS=1..1001 cargo test --locked --bins histories::
	ROLLCALL_SEEDS=1..41 cargo test --locked --test e2e histories:: -- --test-threads 4

# The release of format 3, which the benchmark compares itself with.
ROLLCALL_BASELINE ?= $(CURDIR)/target/baseline/target/release/rollcall

$(CURDIR)/target/baseline/target/release/rollcall:
	mkdir -p target/baseline
	git archive 2e64d0e | tar -x -C target/baseline
	cd target/baseline && CARGO_TARGET_DIR=target cargo build --release --locked

## The figures of docs/performance.md. PARTS picks some.
bench: cargo $(ROLLCALL_BASELINE)
	ROLLCALL_BASELINE=$(ROLLCALL_BASELINE) cargo bench --locked --bench scale -- $(PARTS)

lint: cargo
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	.ci/lint-scripts

## Writes crds/, the chart's copy and docs/reference.md from the Rust types.
crds: build
	$(ROLLCALL) crds > crds/rollcall.dev.yaml
	cp crds/rollcall.dev.yaml charts/rollcall/files/crds.yaml
	ROLLCALL_WRITE_REFERENCE=1 cargo test --locked --test e2e docs::reference::

cargo:
	@command -v cargo >/dev/null || { echo "Rust 1.95 or later is needed: see rustup.rs" >&2; exit 1; }
	@command -v cc >/dev/null || { echo "A C compiler is needed (Debian: build-essential)" >&2; exit 1; }
