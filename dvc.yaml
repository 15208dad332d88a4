# `strikeband run` does the work of these stages for what changed and records them as done.
# `dvc repro --force` redoes all of it from the archive. Outputs persist so that a failed stage loses nothing.
stages:
  ingest:
    cmd: strikeband stage ingest
    deps: [archive, arrivals.jsonl]
    params: [calendar, columns, products, sources]
    outs:
      - tables/inputs: {persist: true}
      - stamps/ingest.json: {persist: true, cache: false}
  calibrate:
    cmd: strikeband stage calibrate
    deps: [tables/inputs, deferred.json]
    params:
      - params.yaml:
    outs:
      - tables/results: {persist: true}
      - stamps/calibrate.json: {persist: true, cache: false}
