/* The parts that a build may leave out: see hycube.h. Each HYC_WITH_ name is 1 or 0. Code tests it
 * in a plain condition, so that every part is compiled and checked in every build. */
#ifndef HYCUBE_SWITCHES_H
#define HYCUBE_SWITCHES_H

#if defined(HYCUBE_NO_FORMAT1) || defined(HYCUBE_FIXED_PLANS_ONLY)
#define HYC_WITH_FORMAT1 0
#else
#define HYC_WITH_FORMAT1 1
#endif

#if defined(HYCUBE_NO_FIT) || defined(HYCUBE_FIXED_PLANS_ONLY)
#define HYC_WITH_FIT 0
#else
#define HYC_WITH_FIT 1
#endif

#if defined(HYCUBE_NO_RATE_CONTROL)
#define HYC_WITH_RATE_CONTROL 0
#else
#define HYC_WITH_RATE_CONTROL 1
#endif

#if defined(HYCUBE_NO_LOOK_AHEAD)
#define HYC_WITH_LOOK_AHEAD 0
#else
#define HYC_WITH_LOOK_AHEAD 1
#endif

#if defined(HYCUBE_NO_BOUNDS)
#define HYC_WITH_BOUNDS 0
#else
#define HYC_WITH_BOUNDS 1
#endif

#if defined(HYCUBE_NO_REED_SOLOMON)
#define HYC_WITH_REED_SOLOMON 0
#else
#define HYC_WITH_REED_SOLOMON 1
#endif

#if defined(HYCUBE_NO_FORMAT3)
#define HYC_WITH_FORMAT3 0
#else
#define HYC_WITH_FORMAT3 1
#endif

#if defined(HYCUBE_NO_PATTERN) || !HYC_WITH_FORMAT3
#define HYC_WITH_PATTERN 0
#else
#define HYC_WITH_PATTERN 1
#endif

#if defined(HYCUBE_NO_REPAIR) || !HYC_WITH_FORMAT3
#define HYC_WITH_REPAIR 0
#else
#define HYC_WITH_REPAIR 1
#endif

#if defined(HYCUBE_NO_CLOUDS) || !HYC_WITH_FORMAT3
#define HYC_WITH_CLOUDS 0
#else
#define HYC_WITH_CLOUDS 1
#endif

#if defined(HYCUBE_NO_GASES) || !HYC_WITH_FORMAT3
#define HYC_WITH_GASES 0
#else
#define HYC_WITH_GASES 1
#endif

#endif
