// Arithmetic on embeddings. An empty one stands for no direction.

#pragma once

#include <span>
#include <vector>

namespace curfew::store {

using embedding = std::vector<float>;
using embedding_view = std::span<const float>;

/// The cosine, if both have unit length. They must be of one size.
float dot(embedding_view a, embedding_view b);

double length_of(embedding_view values);

/// The same direction at unit length.
embedding unit(embedding_view direction);

/// A weighted sum of embeddings of one size.
class blend {
public:
  blend& add(embedding_view part, double weight);
  /// Adds its parts, with their weights times a `factor` that is not negative.
  blend& add(const blend& other, double factor);

  [[nodiscard]] embedding sum() const;

  /// Empty if the parts cancel out.
  [[nodiscard]] embedding unit() const;

private:
  std::vector<double> sum_;
  double total_weight_ = 0;
};

} // namespace curfew::store
