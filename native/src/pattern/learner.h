#include "../learner/learner.h"
