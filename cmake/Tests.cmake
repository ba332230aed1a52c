# SPDX-License-Identifier: GPL-3.0-or-later
# Lets `ctest` run the pytest suite, as one test per folder or top-level file of tests/.
# The suite needs an installed gr-jpdf, so a first test installs this build under <build>/stage.
enable_testing()

set(stage ${PROJECT_BINARY_DIR}/stage)
add_test(NAME clear_stage COMMAND ${CMAKE_COMMAND} -E rm -rf ${stage})
# Naming the default component gives this install a manifest of its own. Otherwise it would replace
# install_manifest.txt, which the `uninstall` target needs.
add_test(NAME install_to_stage COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
  ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --component Unspecified)
set_tests_properties(clear_stage install_to_stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(install_to_stage PROPERTIES DEPENDS clear_stage)

file(GLOB_RECURSE suites CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/tests tests/test_*.py)
list(TRANSFORM suites REPLACE "/.*" "")
list(REMOVE_DUPLICATES suites)
get_filename_component(packages ${JPDF_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
set(with_paths sh ${PROJECT_SOURCE_DIR}/cmake/with-paths
  ${stage}${CMAKE_INSTALL_PREFIX}/bin ${stage}${packages})
foreach(suite IN LISTS suites)
  string(REGEX REPLACE "^test_|\\.py$" "" name ${suite})
  add_test(NAME ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    COMMAND ${with_paths} ${Python_EXECUTABLE} -m pytest -q tests/${suite})
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED staged)
endforeach()
