# Gives back the data "log", but not before a reply if the task is called "asking".
task=$(cat)
case $task in
*'"reply":"'[!\"]*) ;;
*'"task_id":"asking"'*) exec echo '{"mcpmesh": "question", "text": "Now?"}' ;;
esac
path=${task#*'"path":"'}
echo "{\"mcpmesh\": \"data\", \"id\": \"copy\", \"path\": \"${path%%\"*}\"}"
