# Builds each system's package, and starts what it built. This workflow has never been run.
name: Packages
on:
  workflow_dispatch:
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Windows'
        run: choco install innosetup --no-progress --yes
      - run: python packaging/build.py
      - name: Take in an exam, verify it and print it
        run: |
          rhms=dist/rhms/rhms
          $rhms simulate sent --count 1
          $rhms simulate clinic/inbox --count 1
          $rhms ingest --home clinic --once
          $rhms verify --home clinic
          $rhms doctor --home clinic
          $rhms print sent/*.scp exam.pdf
      - uses: actions/upload-artifact@v4
        with:
          name: rhms-${{ runner.os }}
          path: |
            dist/*.deb
            dist/*-setup.exe
            dist/*.dmg
