"""Families for continuous responses. Some also give exact values, such as zero, a chance."""
