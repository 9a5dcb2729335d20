importer = files(
  'columns.cpp', 'csv_rows.cpp', 'json_rows.cpp', 'progress_bar.cpp', 'text_stream.cpp',
  'uploader.cpp', 'values.cpp',
)
