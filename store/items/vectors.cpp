#include "store/items/vectors.hpp"

#include <cmath>
#include <cstring>

namespace curfew::store {
namespace {

// Queries spend most of their time in two loops, which are compiled once more for wider registers.
// ThreadSanitizer is not ready when the loader chooses between the two.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
#define CURFEW_ALSO_FOR(registers) __attribute__((target_clones(registers, "default")))
#else
#define CURFEW_ALSO_FOR(registers)
#endif

/// Without fused multiplication, so that a stored preference is the same on every machine.
CURFEW_ALSO_FOR("avx")
void add_multiple(double* sum, const float* part, double weight, std::size_t size) {
  constexpr std::size_t width = 4;
  using narrow = float __attribute__((vector_size(width * sizeof(float))));
  using wide = double __attribute__((vector_size(width * sizeof(double))));
  std::size_t i = 0;
  for (narrow x{}; i + width <= size; i += width) {
    wide y{};
    std::memcpy(&x, part + i, sizeof x);
    std::memcpy(&y, sum + i, sizeof y);
    y += weight * __builtin_convertvector(x, wide);
    std::memcpy(sum + i, &y, sizeof y);
  }
  for (; i < size; ++i)
    sum[i] += weight * part[i];
}

CURFEW_ALSO_FOR("fma")
float sum_of_products(const float* a, const float* b, std::size_t size) {
  constexpr std::size_t width = 8;
  using lanes = float __attribute__((vector_size(width * sizeof(float))));
  // Two sums, so that one addition need not wait for the one before.
  lanes even{};
  lanes odd{};
  std::size_t i = 0;
  for (lanes x{}, y{}; i + 2 * width <= size; i += 2 * width) {
    std::memcpy(&x, a + i, sizeof x);
    std::memcpy(&y, b + i, sizeof y);
    even += x * y;
    std::memcpy(&x, a + i + width, sizeof x);
    std::memcpy(&y, b + i + width, sizeof y);
    odd += x * y;
  }
  const lanes both = even + odd;
  float sum =
      ((both[0] + both[4]) + (both[1] + both[5])) + ((both[2] + both[6]) + (both[3] + both[7]));
  for (; i < size; ++i)
    sum += a[i] * b[i];
  return sum;
}

/// In double precision, in which the square of no float overflows or vanishes.
double length(const auto& direction) {
  double squares = 0;
  for (const double part : direction)
    squares += part * part;
  return std::sqrt(squares);
}

embedding divided(const auto& direction, double divisor) {
  embedding result;
  result.reserve(direction.size());
  for (const double part : direction)
    result.push_back(static_cast<float>(part / divisor));
  return result;
}

} // namespace

float dot(embedding_view a, embedding_view b) {
  return sum_of_products(a.data(), b.data(), a.size());
}

double length_of(embedding_view values) {
  return length(values);
}

embedding unit(embedding_view direction) {
  const auto size = length(direction);
  return size > 0 ? divided(direction, size) : embedding{};
}

blend& blend::add(embedding_view part, double weight) {
  if (part.empty() || weight == 0)
    return *this;
  sum_.resize(part.size());
  add_multiple(sum_.data(), part.data(), weight, part.size());
  total_weight_ += std::abs(weight);
  return *this;
}

blend& blend::add(const blend& other, double factor) {
  sum_.resize(std::max(sum_.size(), other.sum_.size()));
  for (std::size_t i = 0; i < other.sum_.size(); ++i)
    sum_[i] += factor * other.sum_[i];
  total_weight_ += factor * other.total_weight_;
  return *this;
}

embedding blend::sum() const {
  return divided(sum_, 1);
}

embedding blend::unit() const {
  constexpr double rounding_error = 1e-6;
  const auto size = length(sum_);
  return size > total_weight_ * rounding_error ? divided(sum_, size) : embedding{};
}

} // namespace curfew::store
