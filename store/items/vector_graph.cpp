#include "store/items/vector_graph.hpp"

#include "store/io/failure.hpp"
#include "store/io/file.hpp"

// Its prefetch reads one link past a full list, for an address that it only hints at.
#ifdef __SANITIZE_ADDRESS__
#define NO_MANUAL_VECTORIZATION
#endif

#include <fmt/format.h>
#include <hnswlib/hnswlib.h>
#include <xxhash.h>

#include <fstream>

namespace curfew::store {
namespace {

// docs/performance.md has the recall that these give.
constexpr std::size_t links_per_node = 48;
constexpr std::size_t insertion_effort = 100;

constexpr std::size_t first_capacity = 1024;

struct comparison {
  float similarity = 0;
  const char* values = nullptr;

  auto operator<=>(const comparison&) const = default;
};

/// Where this thread's search notes the nodes that it meets, if it does. hnswlib tells only of the
/// best.
thread_local std::vector<comparison>* comparisons = nullptr;

/// hnswlib's own space is fixed to the instructions that every processor has.
class cosine_space final : public hnswlib::SpaceInterface<float> {
public:
  explicit cosine_space(std::size_t size) : dimension{size} {}

  std::size_t get_data_size() override { return dimension * sizeof(float); }
  void* get_dist_func_param() override { return &dimension; }

  hnswlib::DISTFUNC<float> get_dist_func() override {
    return [](const void* a, const void* b, const void* size) {
      const auto count = *static_cast<const std::size_t*>(size);
      const auto cosine =
          dot({static_cast<const float*>(a), count}, {static_cast<const float*>(b), count});
      if (comparisons != nullptr)
        comparisons->push_back({cosine, static_cast<const char*>(b)});
      return 1 - cosine;
    };
  }

  std::size_t dimension;
};

/// The name that a saved graph goes by. hnswlib trusts what it loads, so a checksum is part of it.
std::string name_for(const std::filesystem::path& content, std::size_t dimension) {
  std::ifstream in{content, std::ios::binary};
  std::string piece(std::size_t{1} << 20U, '\0');
  std::uint64_t hash = 0;
  while (in.read(piece.data(), std::ssize(piece)).gcount() > 0)
    hash = XXH3_64bits_withSeed(piece.data(), static_cast<std::size_t>(in.gcount()), hash);
  return fmt::format("{}-{:016x}.hnsw", dimension, hash);
}

} // namespace

class vector_graph::layers {
public:
  explicit layers(std::size_t dimension)
      : space_{dimension}, nodes_{&space_, first_capacity, links_per_node, insertion_effort} {}

  layers(std::size_t dimension, const std::filesystem::path& saved)
      : space_{dimension}, nodes_{&space_, saved.string()} {
    // hnswlib adds to this count when it loads, without clearing it first.
    nodes_.num_deleted_ = 0;
    for (std::size_t position = 0; position < positions(); ++position)
      nodes_.num_deleted_ += label_at(position) ? 0 : 1;
  }

  [[nodiscard]] std::size_t dimension() const { return space_.dimension; }
  [[nodiscard]] std::size_t positions() const { return nodes_.cur_element_count; }
  [[nodiscard]] std::size_t removed() const { return nodes_.num_deleted_; }

  /// Nothing if that node is removed.
  [[nodiscard]] std::optional<fingerprint> label_at(std::size_t position) const {
    const auto node = static_cast<hnswlib::tableint>(position);
    return nodes_.isMarkedDeleted(node) ? std::nullopt
                                        : std::optional{nodes_.getExternalLabel(node)};
  }

  [[nodiscard]] embedding_view find(fingerprint label) const {
    const auto found = nodes_.label_lookup_.find(label);
    if (found == nodes_.label_lookup_.end())
      return {};
    return {reinterpret_cast<const float*>(nodes_.getDataByInternalId(found->second)), dimension()};
  }

  [[nodiscard]] std::vector<neighbour> nearest(embedding_view target, std::size_t count) const {
    std::vector<neighbour> result;
    result.reserve(count);
    for (auto found = nodes_.searchKnn(target.data(), count); !found.empty(); found.pop())
      result.push_back({found.top().second, 1 - found.top().first});
    return result;
  }

  [[nodiscard]] std::vector<neighbour> best_met(embedding_view target, std::size_t count,
                                                std::size_t effort) const {
    auto met = comparisons_for(target, effort);
    // Where embeddings have no clusters, each step meets new nodes, and so few steps find little.
    if (met.size() > links_per_node * effort)
      met = comparisons_for(target, 4 * effort);
    const auto end = met.begin() + static_cast<std::ptrdiff_t>(std::min(count, met.size()));
    std::ranges::nth_element(met, end, std::greater{});
    std::sort(met.begin(), end);
    // A node is met once on each layer that it is on.
    met.erase(std::unique(met.begin(), end), met.end());
    std::vector<neighbour> result;
    result.reserve(met.size());
    for (const auto [similarity, values] : met)
      if (const auto label =
              label_at((values - nodes_.getDataByInternalId(0)) / nodes_.size_data_per_element_))
        result.push_back({*label, similarity});
    return result;
  }

  /// A label always stands for the same values, so a node that has it is only brought back.
  void add(fingerprint label, embedding_view values) {
    if (const auto found = nodes_.label_lookup_.find(label); found == nodes_.label_lookup_.end()) {
      if (positions() == nodes_.max_elements_)
        nodes_.resizeIndex(positions() * 3 / 2 + 1);
      nodes_.addPoint(values.data(), label);
    } else if (!label_at(found->second)) {
      nodes_.unmarkDelete(label);
    }
  }

  void remove(fingerprint label) {
    if (const auto found = nodes_.label_lookup_.find(label);
        found != nodes_.label_lookup_.end() && label_at(found->second))
      nodes_.markDelete(label);
  }

  /// hnswlib does not say whether it could write, so the size has to.
  [[nodiscard]] bool save(const std::filesystem::path& target) {
    constexpr std::size_t header = 96;
    auto size = header + positions() * (nodes_.size_data_per_element_ + sizeof(unsigned));
    for (std::size_t position = 0; position < positions(); ++position)
      size += nodes_.element_levels_[position] * nodes_.size_links_per_element_;
    nodes_.saveIndex(target.string());
    std::error_code absent;
    return file_size(target, absent) == size;
  }

private:
  [[nodiscard]] std::vector<comparison> comparisons_for(embedding_view target,
                                                        std::size_t effort) const {
    std::vector<comparison> met;
    met.reserve(2 * links_per_node * effort);
    const std::unique_ptr<std::vector<comparison>, void (*)(void*)> noting{
        comparisons = &met, [](void*) { comparisons = nullptr; }};
    nodes_.searchKnn(target.data(), effort);
    return met;
  }

  cosine_space space_;
  hnswlib::HierarchicalNSW<float> nodes_;
};

std::vector<vector_graph::neighbour>
vector_graph::reader::nearest(embedding_view target, std::size_t count, std::size_t effort) const {
  const auto& nodes = graph_.current_;
  if (!nodes || nodes->dimension() != target.size())
    return {};
  return effort < count ? nodes->best_met(target, count, effort) : nodes->nearest(target, count);
}

embedding_view vector_graph::reader::find(fingerprint label) const {
  return graph_.current_ ? graph_.current_->find(label) : embedding_view{};
}

vector_graph::vector_graph(std::filesystem::path directory) : directory_{std::move(directory)} {}
vector_graph::~vector_graph() = default;

std::vector<fingerprint> vector_graph::load(std::size_t dimension) {
  const std::lock_guard lock{mutex_};
  std::error_code absent;
  for (const auto& saved : std::filesystem::directory_iterator{directory_, absent})
    if (!current_ && saved.path().filename() == name_for(saved, dimension))
      current_ = std::make_unique<layers>(dimension, saved);
  std::vector<fingerprint> labels;
  for (std::size_t position = 0; current_ && position < current_->positions(); ++position)
    if (const auto label = current_->label_at(position))
      labels.push_back(*label);
  return labels;
}

void vector_graph::apply(const vector_work& work) {
  const auto change = [&](layers& target) {
    for (const auto label : work.to_remove)
      target.remove(label);
    for (const auto& [label, values] : work.to_add)
      target.add(label, values);
  };
  // Another dimension comes only once all embeddings of the last have gone.
  const bool starts_anew =
      !work.to_add.empty() &&
      (!current_ || current_->dimension() != work.to_add.front().values.size());
  if (starts_anew)
    next_.reset();
  if (next_)
    change(*next_);
  const std::lock_guard lock{mutex_};
  if (starts_anew)
    current_ = std::make_unique<layers>(work.to_add.front().values.size());
  if (current_)
    change(*current_);
  unsaved_ += work.to_add.size() + work.to_remove.size();
}

bool vector_graph::compact() {
  constexpr std::size_t moves_per_call = 16;
  if (!next_) {
    if (!current_ || current_->removed() < std::max(first_capacity, current_->positions() / 2))
      return false;
    next_ = std::make_unique<layers>(current_->dimension());
    moved_ = 0;
  }
  for (std::size_t moves = 0; moves < moves_per_call && moved_ < current_->positions(); ++moved_)
    if (const auto label = current_->label_at(moved_)) {
      next_->add(*label, current_->find(*label));
      ++moves;
    }
  if (moved_ < current_->positions())
    return true;
  unsaved_ += moved_;
  const std::lock_guard lock{mutex_};
  current_ = std::move(next_);
  return false;
}

bool vector_graph::worth_saving() const {
  return current_ && unsaved_ >= std::max(first_capacity, current_->positions() / 4);
}

void vector_graph::save() {
  if (!current_ || std::exchange(unsaved_, 0) == 0)
    return;
  make_directory(directory_);
  const auto draft = directory_ / "draft";
  std::error_code error;
  if (!current_->save(draft)) {
    remove(draft, error);
    throw failure{fmt::format("cannot write {}", draft.string())};
  }
  for (const auto& earlier : std::filesystem::directory_iterator{directory_, error})
    if (earlier != draft)
      remove(earlier, error);
  rename(draft, directory_ / name_for(draft, current_->dimension()), error);
  if (error)
    throw failure{fmt::format("cannot rename {}: {}", draft.string(), error.message())};
}

} // namespace curfew::store
