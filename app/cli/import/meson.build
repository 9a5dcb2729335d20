importer = files(
  'cells.cpp', 'columns.cpp', 'csv_rows.cpp', 'embeddings.cpp', 'formats.cpp', 'json_rows.cpp',
  'renames.cpp', 'table_header.cpp', 'tags.cpp', 'times.cpp',
  'uploader.cpp', 'values.cpp',
)
