from workflows import schedule

schedule("engines.double", "* * * * * *", name="tick", parameters={"n": 1})
