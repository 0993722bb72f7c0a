/* Included in front of a source that did not compile at the first try. Its author may have had C23,
 * where bool needs no header, or an older library whose headers included more of each other.
 */
#ifdef __cplusplus
#include <algorithm>
#include <array>
#include <climits>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>
#else
#define _GNU_SOURCE
#include <assert.h>
#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#define nullptr NULL
#endif
