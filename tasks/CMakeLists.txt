rollmark_layer(tasks LIGHT "catalog|control_suite/control_suite|diagnosis/|import/|format/(assets|chance_|common_keys|model_|poses)"
  TOGETHER ".|format|gym|control_suite|diagnosis|import"
  PUBLIC rollmark::envs)
rollmark_embed(tasks EmbeddedFiles rollmark/tasks/format/embedded.h
               FOLDER builtin PATTERNS *.json *.xml *.py)
rollmark_fuzzed(catalog.cc format/common_keys.cc format/cost_file.cc format/mdp_file.cc format/residuals.cc
                format/robot_file.cc format/model_edits.cc format/poses.cc format/chance_file.cc
                format/observation_file.cc format/targets.cc)
