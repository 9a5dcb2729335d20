#pragma once

#include "store/checkpoint/checkpoint.hpp"

namespace curfew::store {

/// Reads all of a checkpoint, a little at a time. What it finds goes into the checkpoint's report.
class verifier {
public:
  using visitor = std::function<void(const checkpoint::row&)>;

  /// `visit` gets each sound row.
  explicit verifier(std::shared_ptr<const checkpoint> source, visitor visit = {})
      : source_{std::move(source)}, visit_{std::move(visit)} {}

  /// Returns false once all has been read.
  bool step();

  [[nodiscard]] std::uint64_t rows() const { return rows_; }

private:
  std::shared_ptr<const checkpoint> source_;
  visitor visit_;
  std::size_t table_ = 0;
  std::optional<table_walk> walk_;
  std::uint64_t rows_ = 0;
};

struct verdict {
  /// Empty if all is sound.
  std::vector<std::string> damage;
  /// What could not be checked, and what a start would repair.
  std::vector<std::string> notes;
  std::uint64_t rows = 0;
  std::uint64_t batches = 0;
};

// Neither changes anything. Each throws `failure` if there is nothing there that it can judge.
verdict verify_data_directory(const std::filesystem::path& path);
verdict verify_backup(const std::filesystem::path& path);

} // namespace curfew::store
