#include "store/items/vector_graph.hpp"
#include "tests/unit/scratch.hpp"

#include <cmath>
#include <set>

using namespace curfew::store;
using curfew::testing::scratch;

namespace {

embedding direction_of(fingerprint label) {
  const auto angle = static_cast<float>(label) / 500;
  return {std::cos(angle), std::sin(angle)};
}

vector_work adding(fingerprint first, fingerprint last) {
  vector_work work;
  for (auto label = first; label <= last; ++label)
    work.to_add.push_back({label, direction_of(label)});
  return work;
}

vector_work removing(fingerprint first, fingerprint last) {
  vector_work work;
  for (auto label = first; label <= last; ++label)
    work.to_remove.push_back(label);
  return work;
}

fingerprint nearest_to(const vector_graph& graph, fingerprint label) {
  const auto found = vector_graph::reader{graph}.nearest(direction_of(label), 20);
  return std::ranges::max(found, {}, &vector_graph::neighbour::similarity).label;
}

std::filesystem::path only_file_in(const std::filesystem::path& directory) {
  const std::filesystem::directory_iterator files{directory};
  auto first = files->path();
  CHECK(std::distance(files, {}) == 1);
  return first;
}

} // namespace

TEST_CASE("a saved graph comes back unless a byte or the dimension differs") {
  const scratch home;
  vector_graph graph{home / "graph"};
  graph.apply(adding(1, 100));
  graph.save();
  graph.apply(removing(1, 10));
  graph.save();

  vector_graph loaded{home / "graph"};
  CHECK(loaded.load(2).size() == 90);
  CHECK(nearest_to(loaded, 1) == 11);
  loaded.apply(adding(1, 1));
  CHECK(nearest_to(loaded, 1) == 1);
  CHECK(vector_graph{home / "graph"}.load(3).empty());

  const auto file = only_file_in(home / "graph");
  auto bytes = curfew::testing::read_file(file);
  bytes[bytes.size() / 2] ^= 1;
  curfew::testing::write_file(file, bytes);
  CHECK(vector_graph{home / "graph"}.load(2).empty());
}

TEST_CASE("a graph that is mostly removed shrinks and keeps the changes made meanwhile") {
  const scratch home;
  vector_graph graph{home / "graph"};
  graph.apply(adding(1, 2000));
  graph.save();
  const auto size_before = file_size(only_file_in(home / "graph"));
  graph.apply(removing(101, 1900));
  REQUIRE(graph.compact());
  graph.apply(removing(1, 1));
  graph.apply(removing(2000, 2000));
  graph.apply(adding(1000, 1000));
  while (graph.compact()) {
  }
  CHECK(nearest_to(graph, 1) == 2);
  CHECK(nearest_to(graph, 990) == 1000);
  CHECK(nearest_to(graph, 2000) == 1999);
  graph.save();
  CHECK(file_size(only_file_in(home / "graph")) < size_before / 5);
  CHECK(vector_graph{home / "graph"}.load(2).size() == 199);
}

TEST_CASE("a search with little effort gives each node once, and none that is removed") {
  const scratch home;
  vector_graph graph{home / "graph"};
  graph.apply(adding(1, 1000));
  graph.apply(removing(501, 505));
  std::set<fingerprint> labels;
  for (const auto [label, similarity] :
       vector_graph::reader{graph}.nearest(direction_of(500), 40, 10)) {
    CHECK(labels.insert(label).second);
    CHECK(similarity == dot(direction_of(label), direction_of(500)));
  }
  CHECK((labels.size() > 10 && labels.size() <= 40));
  CHECK(*labels.upper_bound(499) == 500);
  CHECK(*labels.upper_bound(500) == 506);
}
