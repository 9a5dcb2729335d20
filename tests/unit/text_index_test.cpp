#include "store/checkpoint/keys.hpp"
#include "store/items/text_index.hpp"
#include "tests/unit/scratch.hpp"

#include <doctest/doctest.h>
#include <xapian.h>

namespace curfew::store {
namespace {

const v1::item old_setting{.id = "a", .title = "max_idle kite"};

/// As release 0.1 indexed that item.
void write_released_index(const std::filesystem::path& directory) {
  Xapian::WritableDatabase database{directory.string(), Xapian::DB_BACKEND_GLASS};
  database.set_metadata("analyzer", "1");
  Xapian::Document document;
  document.add_term("max_idl", 2);
  document.add_term("kite", 2);
  document.add_value(0, keys::number(text_fingerprint(old_setting)));
  database.add_document(document);
}

/// The text index of that one item, as a start finds it.
struct started_text_index {
  explicit started_text_index(const std::filesystem::path& directory) : index{directory} {
    for (const auto document : index.load())
      links.link(&item, document);
  }

  /// Returns whether there was anything to do.
  bool index_a_portion() {
    const auto work = links.take_work();
    for (const auto added :
         index.commit(std::vector(work.to_add.size(), old_setting), work.to_remove))
      links.link(&item, added);
    return !work.empty();
  }

  std::size_t hits(std::string_view words) const {
    const auto length_of = [this](document_id document) { return links.length_of(document); };
    return text_index::reader{index}.search(words, 10, length_of).size();
  }

  entry item{.exists = true, .text = text_fingerprint(old_setting), .id = old_setting.id};
  text_links links;
  text_index index;
};

TEST_CASE("a document of an earlier analyzer is found until its successor is, through restarts") {
  const testing::scratch home;
  const auto path = home / "text";
  write_released_index(path);
  std::optional<started_text_index> run{path};
  CHECK(run->hits("kite") == 1);
  CHECK(run->hits("max_idle") == 1);
  CHECK(run->hits("idle") == 0);

  SUBCASE("after a commit that did not get to it") {
    run->index.commit({}, {});
    run.emplace(path);
  }
  SUBCASE("when both are in the index") {
    run->index_a_portion();
    run.emplace(path);
  }
  SUBCASE("without a restart") {}

  do
    CHECK(run->hits("kite") == 1);
  while (run->index_a_portion());
  CHECK(run->hits("idle") == 1);

  run.emplace(path);
  CHECK_FALSE(run->index_a_portion());
  CHECK(run->hits("idle") == 1);
  CHECK(Xapian::Database{path.string()}.get_doccount() == 1);
}

} // namespace
} // namespace curfew::store
