# The builder needs cargo, a C compiler, static glibc and CA roots. BusyBox must be linked statically.
ARG RUST_IMAGE=rust:1.95-bookworm
ARG BUSYBOX_IMAGE=busybox:1.37-musl

FROM ${RUST_IMAGE} AS build
# The scanner that writes the SBOM finds the crates in this stage's Cargo.lock.
ARG BUILDKIT_SBOM_SCAN_STAGE=true
WORKDIR /build
COPY .cargo .cargo
# `cargo clean` does not take the target from the file.
ENV CARGO_OPTIONS="--locked --release --config .cargo/static.toml --target host-tuple"

# An empty library is enough to compile the dependencies, so no placeholder binary ever exists.
# Its artifacts must go: they are newer than the real sources, and cargo would take them as fresh.
# Benchmarks, tests and examples leave the manifest, since cargo would insist on finding their files.
COPY Cargo.toml Cargo.lock ./
RUN awk '/^\[/ { skip = /^\[\[(bench|test|example)]]/ } !skip' Cargo.toml >trimmed && mv trimmed Cargo.toml \
    && mkdir src && touch src/lib.rs \
    && cargo build $CARGO_OPTIONS --lib \
    && cargo clean $CARGO_OPTIONS --package dunlin \
    && rm -r src

COPY LICENSE-* ./
COPY entrypoint entrypoint
COPY src src
# `job` leaves out the schema tools and the remote sources.
ARG FEATURES=default
ENV CARGO_FEATURES="--no-default-features --features $FEATURES"
# /tmp is where SQLite spills large sorts.
RUN cargo build $CARGO_OPTIONS $CARGO_FEATURES --bin dunlin \
    && mkdir -p /image/usr/local/bin /image/usr/share/doc/dunlin /image/etc/ssl/certs \
    && mkdir -m 1777 /image/tmp \
    && cp target/*/release/dunlin /image/usr/local/bin/ \
    && ln -s dunlin /image/usr/local/bin/migrate \
    && ln -s dunlin /image/usr/local/bin/goose \
    && ln -s dunlin /image/usr/local/bin/flyway \
    && ln -s usr/local/bin/dunlin /image/migrate \
    && cp /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ \
    && cargo tree --locked $CARGO_FEATURES --edges normal,no-proc-macro --no-dedupe --prefix none --format '{p} {l}' \
        >crates.txt \
    && sort -u crates.txt >/image/usr/share/doc/dunlin/crates.txt \
    && cp LICENSE-* /image/usr/share/doc/dunlin/ \
    && chmod -R a+rX /image

FROM scratch AS plain
COPY --from=build /image /
ARG VERSION
ARG REVISION
LABEL org.opencontainers.image.title="Dunlin" \
      org.opencontainers.image.description="A database migration job" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0" \
      org.opencontainers.image.version="${VERSION}" \
      org.opencontainers.image.revision="${REVISION}"
# Kubernetes can check runAsNonRoot only against a number.
USER 65532:65532
WORKDIR /
ENTRYPOINT ["/usr/local/bin/dunlin"]
CMD ["up"]

FROM ${BUSYBOX_IMAGE} AS busybox
RUN mkdir -p /image/bin && cp /bin/busybox /image/bin/ \
    && for applet in $(busybox --list | grep -vx busybox); do ln -s busybox "/image/bin/$applet" || exit; done

FROM plain AS shell
COPY --from=busybox /image /

# The last stage is what a build without --target gives.
FROM plain
