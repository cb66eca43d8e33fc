# Publishes the images for amd64 and arm64, each with an SBOM, when a tag such as v1.2.3 is pushed.
# It has not been run yet.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    container:
      image: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v6
        with:
          # The tests build the last release from its commit.
          fetch-depth: 0
      - name: Let git read a checkout that the runner's user owns
        run: git config --system safe.directory '*'
      - name: Check that the tag is the package's version
        run: grep --line-regexp --fixed-strings "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: scripts/test cargo current

  # Each architecture is built on its own kind of machine: under emulation the build would take hours.
  build:
    needs: test
    strategy:
      matrix:
        include:
          - { arch: amd64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v6
      - uses: docker/setup-buildx-action@v4
      - uses: docker/login-action@v4
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ github.actor }}
          password: ${{ secrets.REGISTRY_TOKEN || github.token }}
      - name: Build, try and push
        env:
          IMAGE: ${{ vars.REGISTRY }}/${{ github.repository }}
          ARCH: ${{ matrix.arch }}
        run: |
          version=${GITHUB_REF_NAME#v}
          publish() {
            local tag=${IMAGE,,}:$version$1-$ARCH
            local build=(docker buildx build --build-arg "VERSION=$version" --build-arg "REVISION=$GITHUB_SHA" "${@:2}")
            "${build[@]}" --tag "$tag" --load .
            docker run --rm --volume "$PWD/migrations:/migrations:ro" "$tag" -database sqlite:///tmp/try.db up
            "${build[@]}" --tag "$tag" --sbom=true --provenance=mode=max --push .
          }
          publish ""
          publish -shell --target shell
          publish -job --build-arg FEATURES=job

  join:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      packages: write
    steps:
      - uses: docker/login-action@v4
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ github.actor }}
          password: ${{ secrets.REGISTRY_TOKEN || github.token }}
      - name: Give both architectures one tag
        env:
          IMAGE: ${{ vars.REGISTRY }}/${{ github.repository }}
        run: |
          for variant in "" -shell -job; do
            tag=${IMAGE,,}:${GITHUB_REF_NAME#v}$variant
            docker buildx imagetools create --tag "$tag" "$tag-amd64" "$tag-arm64"
          done
