c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "glmm"
# A released notebook runs from the top, so a gap is a comment and raises no error.
c.ClearSolutions.code_stub = {"python": "# YOUR CODE HERE"}
c.ExecutePreprocessor.timeout = 120
