FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY src src
RUN cargo build --release --locked
# The image holds the binary, the libraries that it links to, and the public CAs.
RUN mkdir -p /image/usr/local/bin /image/tmp && chmod 1777 /image/tmp \
    && cp target/release/rollcall /image/usr/local/bin/ \
    && cp --dereference --parents /etc/ssl/certs/ca-certificates.crt $(ldd target/release/rollcall | grep -o '/[^ ]*') /image

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin TMPDIR=/tmp
USER 65532:65532
ENTRYPOINT ["rollcall"]
CMD ["operator"]
